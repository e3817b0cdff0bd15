"""Numerical methods that know no model: Newton's, Rosenbrock's, and the optional C code."""
