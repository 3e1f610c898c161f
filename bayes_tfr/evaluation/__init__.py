"""Can a forecast be trusted? Checks, comparisons, backtests and calibration."""
