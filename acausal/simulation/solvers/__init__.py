"""The integrators, behind one call that integrates a window: a stretch of time with evenly spaced samples."""
