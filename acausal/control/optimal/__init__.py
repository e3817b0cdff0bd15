"""From the statement of an optimal control problem to a solved nonlinear program."""
