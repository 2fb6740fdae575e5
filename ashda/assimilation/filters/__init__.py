"""Ensemble filters on plain arrays. `problem` has the notation, and `methods` the table of filters."""
