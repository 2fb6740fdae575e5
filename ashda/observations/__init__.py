"""Observations: reading them, their errors, and what the model would show in their place."""
