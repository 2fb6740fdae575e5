"""Scores of an ensemble against observations or a truth."""
