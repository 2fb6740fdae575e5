"""Forecast, observe, analyse, record. Start at `loop`."""
