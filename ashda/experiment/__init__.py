"""How the pieces are joined: the cycle of forecast, observe, analyse and record."""
