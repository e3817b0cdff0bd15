"""The optimal control problem, from the user's statement to its solution."""
