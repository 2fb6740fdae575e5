"""From the fields that the readers found to the air at any place, height and time."""
