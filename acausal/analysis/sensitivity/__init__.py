"""Forward sensitivity analysis of a run, through its events.

Between events, the sensitivity equations (the variational equations) are integrated along with the DAE. At each event,
jump conditions carry the sensitivities across. The theory is that of Galán, Feehery and Barton, "Parametric
sensitivity functions for hybrid discrete/continuous systems", Applied Numerical Mathematics 31 (1999).

The words are those of forward-mode automatic differentiation. A run is differentiated in several *directions* at once,
each given by a *seed*. A name that begins with `d`, such as `dpoint` or `drow`, holds the directional derivatives of
what follows the `d`, with a row for each direction. A symbol is *active* if its derivative may be nonzero.
"""
