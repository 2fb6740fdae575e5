"""Moves the members forward, and owns their state. `ensemble` is that state, and `model` the way in."""
