"""The papers' formulas as pure NumPy and SciPy functions: no PyMC, no files."""
