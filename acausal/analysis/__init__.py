"""What is worked out from a compiled system: linear models, sensitivities, fits."""
