"""Making the parts of a cycle from a recipe. Every input is opened and checked, and nothing is written."""
