"""Text tables as people save them. `reading` is the way in."""
