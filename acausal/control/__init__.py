"""Optimal control, MPC and state estimation."""
