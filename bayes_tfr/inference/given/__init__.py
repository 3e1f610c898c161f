"""Forecasts that are conditioned on what a user knows or believes of future years."""
