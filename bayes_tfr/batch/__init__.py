"""Forecasts of many locations: the work for each, resuming, and the files of ``--out``."""
