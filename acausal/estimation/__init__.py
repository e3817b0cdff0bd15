"""The extended Kalman filter and moving-horizon estimation."""
