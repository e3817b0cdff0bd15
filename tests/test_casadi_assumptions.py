"""What we take for granted of CasADi's functions, held against what they return."""

import numpy as np
import pytest

from acausal.control.optimal.schemes import radau


@pytest.mark.parametrize("degree", range(1, 10))
def test_radau_quadrature_is_exact_up_to_its_order(degree):
    places, _, weights = radau(degree)
    for power in range(2 * degree - 1):
        assert weights @ np.power(places, power) == pytest.approx(1 / (power + 1), abs=1e-9)


@pytest.mark.parametrize("degree", range(1, 10))
def test_radau_slopes_are_exact_for_polynomials_of_its_degree(degree):
    places, slopes, _ = radau(degree)
    assert places[-1] == 1
    for power in range(1, degree + 1):
        values = np.power([0.0, *places], power)
        assert values @ slopes == pytest.approx(power * np.power(places, power - 1), abs=1e-8)
