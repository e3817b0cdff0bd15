"""One step of a Rosenbrock (linearly implicit Runge-Kutta) method, in NumPy and in C.

SciPy has no such method, and CasADi's does not check its dense output or keep its step size between calls.
"""
