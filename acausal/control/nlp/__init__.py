"""A nonlinear program (NLP) with the stage structure of optimal control, and its solvers.

Nothing here knows a model. A solver is given a `NonlinearProgram`, the `NlpArrays` that it changes in place, and, if it
eliminates the states, the `Partition` of the variables. A *row* is one scalar constraint of the program.
"""
