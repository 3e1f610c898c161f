"""A forecast of a total spread over its regions, and the weighted means of groups of locations."""
