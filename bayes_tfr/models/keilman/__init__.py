"""The walks of Keilman (2001, 2002), and the thresholds at which a ceiling matters."""
