"""The model that learns from all countries at once."""
