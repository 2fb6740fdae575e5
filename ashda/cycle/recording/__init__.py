"""What is kept of each scheduled time."""
