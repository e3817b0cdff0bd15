"""Processes on and under land."""

__all__: list[str] = []
