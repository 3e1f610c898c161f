"""How the ages at childbearing move along a path of the TFR."""
