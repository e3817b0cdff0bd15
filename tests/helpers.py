"""Small models in a line or two."""

import inspect
import os
from pathlib import Path

import pytest

import acausal as ac


def model(equations, **fields):
    """An instance with these fields, whose equations are `equations(m, eq)`."""

    def stated(self, eq):
        equations(self, eq)

    return type("Small", (ac.Model,), {**fields, "equations": stated})()


def system(equations, **fields):
    return ac.compile(model(equations, **fields))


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
