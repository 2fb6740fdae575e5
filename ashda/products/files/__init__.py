"""The results in a run folder: their names and units, writing them, and reading them."""
