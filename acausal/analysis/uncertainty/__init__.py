"""Uncertainty propagation, by linearization or by Monte Carlo simulation."""
