"""Direct transcription of the problem to a nonlinear program, by direct collocation or multiple shooting."""
