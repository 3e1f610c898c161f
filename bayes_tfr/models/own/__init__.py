"""A user's PyMC block as a model. Only `model` can be imported without importing PyMC."""
