"""Bayesian fertility forecasts with uncertain bounds."""
