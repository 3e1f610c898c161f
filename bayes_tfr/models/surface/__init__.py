"""The model of fertility rates by age and year."""
