"""Plots, diagrams, HTML and progress lines."""
