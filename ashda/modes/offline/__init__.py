"""Offline runs (Zheng et al. 2020): the cycle as tasks for short jobs, with restart files between them."""
