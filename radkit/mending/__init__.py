"""The mended record: corrections, filled gaps, their uncertainty, and totals."""
