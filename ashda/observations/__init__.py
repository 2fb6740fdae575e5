"""Observations: reading their files onto the grid, giving them errors, and drawing synthetic ones."""
