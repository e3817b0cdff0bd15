"""Numerical methods that know no model: Newton's method, Rosenbrock methods, CasADi's integrators and the C code."""
