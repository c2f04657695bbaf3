"""Grids, imagery and point products: a file for each that has a name."""
