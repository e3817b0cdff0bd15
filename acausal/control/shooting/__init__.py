"""Single shooting: the moves alone are optimized, over the model's own simulation with all its events."""
