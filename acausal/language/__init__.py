"""What a model is written in. Nothing here knows a solver."""
