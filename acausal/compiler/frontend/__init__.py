"""From a model's instances to a flat list of checked equations."""
