"""One step of a Rosenbrock method, in NumPy and in C."""
