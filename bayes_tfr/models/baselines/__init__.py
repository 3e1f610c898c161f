"""The simple forecasts that a backtest scores the others against."""
