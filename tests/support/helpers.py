"""Small models in a line or two."""

import inspect
import os
from pathlib import Path

import numpy as np
import pytest

import acausal as ac


def model(equations, **fields):
    """An instance with these fields, whose equations are `equations(m, eq)`."""

    def stated(self, eq):
        equations(self, eq)

    return type("Small", (ac.Model,), {**fields, "equations": stated})()


def system(equations, **fields):
    return ac.compile(model(equations, **fields))


def diffusion(cells):
    """A bar with both ends at 0, begun in its slowest mode, which decays at the rate 4 sin(pi / (2 cells + 2))^2."""

    def equations(m, eq):
        x = [0, *m.x, 0]
        eq.add([m.flux[k] == x[k] - x[k + 1] for k in range(cells + 1)], ac.der(m.x) == m.flux[:-1] - m.flux[1:])

    mode = np.sin(np.pi * np.arange(1, cells + 1) / (cells + 1))
    return model(equations, x=ac.var(shape=cells, start=mode), flux=ac.var(shape=cells + 1))


def line_of(text, within):
    """`file:line` of the one line in a class or function that holds this text."""
    lines, first = inspect.getsourcelines(within)
    (offset,) = [k for k, line in enumerate(lines) if text in line and "line_of" not in line]
    return f"{inspect.getsourcefile(within)}:{first + offset}"


def reference_file(name):
    folder = os.environ.get("ACAUSAL_REFERENCE_DATA")
    if not folder:
        pytest.skip("ACAUSAL_REFERENCE_DATA is not set; these files may not be shipped with the project")
    return Path(folder, name)
