"""State and parameter estimation: the extended Kalman filter and moving-horizon estimation.

Both are in square-root form. A covariance P is kept as a matrix S with P = S S', which the code calls its *root*. The
error of an estimate is then S v, where the *disturbances* v are independent and standard normal. The update is a
least-squares problem in v, which needs no inverse of P, and so works where P is singular, as for a state that is known.
"""
