"""Reading GeoTIFF: its tags, its place on the Earth, and its stored values."""
