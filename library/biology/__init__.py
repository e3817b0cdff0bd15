"""Activated sludge and digesters."""

__all__: list[str] = []
