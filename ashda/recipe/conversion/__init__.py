"""From a recipe's keys to the model's own terms, with the checks that need several keys at once."""
