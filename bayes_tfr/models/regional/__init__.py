"""A hierarchical model of regions' ratios to their total."""
