"""`ashda cycle`: take in what has arrived, and issue a forecast."""
