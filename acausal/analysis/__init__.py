"""Analyses of a compiled system: linearization, forward sensitivities, calibration and uncertainty propagation."""
