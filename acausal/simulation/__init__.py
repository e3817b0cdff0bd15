"""Running a compiled model.

`system` has what users call, and `simulation` one run. `main_loop` alternates between `solvers`, which integrate a
window of time, and `events`, which finds the zero crossings in it and does the event iteration. `initialization` finds
where a run starts.
"""
