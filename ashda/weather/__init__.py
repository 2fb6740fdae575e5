"""Sources of weather: files, typed profiles and built-in flows."""
