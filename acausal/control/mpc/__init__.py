"""Model predictive control, and its closed loop."""
