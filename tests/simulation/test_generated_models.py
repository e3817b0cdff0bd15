"""Every solver, with and without the C code, against SciPy in every row and event of generated models."""

import pytest
from generated_models import errors_of, faults


@pytest.mark.parametrize("seed", range(10))
def test_every_solver_is_about_as_accurate_as_the_tolerance_and_as_idas(seed):
    name, errors = errors_of(seed)
    assert not faults(errors), name


@pytest.mark.parametrize("seed", [1, 3, 5])
def test_so_are_the_rosenbrock_methods_on_implicit_models(seed):
    name, errors = errors_of(seed, implicit=True)
    assert not faults(errors), name
