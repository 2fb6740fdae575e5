"""The eruption: its rate, profile and grain sizes, and how members differ."""
