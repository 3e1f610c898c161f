"""A forecast of the TFR, spread over ages."""
