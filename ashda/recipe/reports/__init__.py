"""What advisories and notices tell of an eruption. `ashda new` writes that into a recipe, and a run follows it."""
