"""The calibration audit: find, date and size the changes in each station's gain."""
