"""Recipes: reading them, checking them, and turning them into the model's terms."""
