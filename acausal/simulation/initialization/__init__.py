"""Consistent initial values, and steady states."""
