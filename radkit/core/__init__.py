"""What every other package builds on: the data model, local time, grids, errors and language."""
