"""Derivatives of a simulation in its moves, by one sweep backwards over its steps and events. It knows no goals."""
