"""The nonlinear program and its solvers."""
