"""Tables, maps and longitudinal profiles of a run."""

__all__: list[str] = []
