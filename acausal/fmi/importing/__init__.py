"""Run an FMU of Co-Simulation as a plant."""
