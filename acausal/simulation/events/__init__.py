"""Zero-crossing detection, and event iteration.

A relation in a model, such as `h > 1`, is a switch: its value is held while the solver integrates, so that the
equations stay smooth. Each switch has zero-crossing functions, which are positive while the held value is right.
`zero_crossings` finds where one turns negative. `iteration` then changes the switches (`switching`) and fires the
`when` clauses (`clauses`) until nothing more changes.
"""
