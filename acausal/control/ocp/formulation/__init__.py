"""The problem in continuous time: its specification, and the smooth, scaled part of the model that it needs."""
