"""Optimal control and model predictive control (MPC).

Each sub-package imports only those listed before it:

1. `nlp`: a nonlinear program (NLP) and its solvers. It knows no model.
2. `ocp.formulation`: the optimal control problem (OCP) in continuous time, made smooth and scaled.
3. `ocp.transcription`: that problem as an NLP, by direct collocation or multiple shooting.
4. `adjoint`: the gradients of a simulation in its moves, by a sweep backwards.
5. `shooting`: single shooting, which optimizes the moves alone over the simulation; on/off controls; scenarios.
6. `ocp`: `OptimalControl`, the search for its optimum, and its `Solution`.
7. `mpc`: the problem solved again at each sample, and the closed loop.

All their solvers report to `monitor`.

The terms are those of Rawlings, Mayne and Diehl, *Model Predictive Control: Theory, Computation, and Design*,
chapter 8. A *step* is one control interval of the horizon, and a *move* is the value of a control over a step or over
a block of steps.
"""
