"""Propagation of uncertain parameters."""
