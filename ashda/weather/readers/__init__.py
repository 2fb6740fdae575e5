"""A module for each format of weather file, and what they share."""
