"""Forward sensitivities of a run, through its events."""
