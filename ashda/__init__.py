"""Ensemble forecasts of volcanic ash and SO2, corrected with satellite retrievals."""

__version__ = "0.1.0"
