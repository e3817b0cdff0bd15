"""Linearization, in numbers and in symbols, and trimming."""
