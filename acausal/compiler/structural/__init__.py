"""Structural analysis: alias elimination, matching, index reduction, BLT sorting and tearing."""
