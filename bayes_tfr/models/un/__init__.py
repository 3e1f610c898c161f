"""The UN's hierarchical model of the fertility transition, and of what follows it."""
