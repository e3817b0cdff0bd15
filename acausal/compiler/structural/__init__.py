"""Structural analysis: alias elimination, matching, index reduction and sorting."""
