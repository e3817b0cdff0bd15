"""The integrators, behind one call that integrates a window of time."""
