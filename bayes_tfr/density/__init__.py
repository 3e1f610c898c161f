"""Log-densities that are written once, and run on NumPy arrays, PyTensor graphs and a recorded tape."""
