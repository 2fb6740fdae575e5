"""`ashda new`: a first recipe from an advisory, a vent or an example."""
