"""The optimal control problem (OCP), from the arguments of `OptimalControl` to its `Solution`."""
