"""Parameter estimation by least squares."""
