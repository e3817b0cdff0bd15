"""Calibration: parameter estimation by nonlinear least squares, with confidence intervals and identifiability."""
