"""Wrong and unusual arguments to the analyses, the estimators and sweeps."""

import numpy as np
import pandas as pd
import pytest
from helpers import system
from numpy.testing import assert_allclose
from scipy import stats

import acausal as ac
from acausal import der

LAG = system(lambda m, eq: eq.add(der(m.x) == m.u - m.k * m.x), k=ac.param(1.0), u=ac.input(1.0), x=ac.var(start=0.0))
FILTER = {"sensors": {"x": 0.1}, "uncertain": {"x": 0.1}}


def propagate(**options):
    return ac.propagate(LAG, 1, **{"uncertain": {"k": 0.1}, "outputs": "x", "workers": 1, **options})


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ac.linearize(LAG, symbolic="no"), "True or False"),
        (lambda: ac.linearize(LAG, symbolic=True).transfer_function(["x"]), "output takes one variable"),
        (lambda: ac.sensitivities(LAG, wrt="k")["x", "k", "u"], r"s\[variable, parameter\]"),
        (lambda: propagate().std([]), "Expected a variable"),
        (lambda: propagate().interval("x", "95 %"), "level is a probability"),
        (lambda: propagate(uncertain={"k": stats.gamma}), "distribution of k cannot be sampled"),
        (lambda: propagate(method="monte-carlo", runs=2.5), "runs must be a whole number"),
        (lambda: propagate(method="monte-carlo", seed="a"), "seed must be a whole number"),
        (lambda: ac.sweep(LAG, grid={"k": [1]}, workers="2"), "workers must be a whole number"),
        (lambda: ac.MovingHorizon(LAG, window="5", **FILTER), "window is a count"),
        (lambda: ac.KalmanFilter(LAG, **FILTER).update("noon"), "Times are in seconds"),
        (lambda: ac.KalmanFilter(LAG, **FILTER).estimate.covariance(), "one or more variables"),
    ],
)
def test_an_argument_of_the_wrong_type_is_a_usage_error(call, message):
    with pytest.raises(ac.UsageError, match=message):
        call()


def test_a_distribution_with_invalid_arguments_is_refused():
    invalid = {"k": stats.norm(1, -1)}
    with pytest.raises(ac.ModelError, match="distribution of k gives NaN"):
        propagate(uncertain=invalid)
    with pytest.raises(ac.ModelError, match="distribution of k gives NaN"):
        ac.sweep(LAG, sample=invalid, workers=1)


def test_inputs_may_be_a_table_as_for_simulate():
    inputs = pd.DataFrame({"u": [2.0, 2.0]}, index=[0.0, 1.0])
    s = ac.sensitivities(LAG, 1, wrt="k", inputs=inputs, step=0.5)
    assert_allclose(s["x", "k"], 2 * ((1 + s.time) * np.exp(-s.time) - 1), atol=1e-4)


def test_a_plot_of_sensitivities_is_not_saved_over_a_file_that_was_read(tmp_path):
    path = tmp_path / "inflow"
    path.write_text("time,u\n0,1\n1,1\n")
    s = ac.sensitivities(LAG, 1, wrt="k", inputs={"u": ac.read_series(path)})
    with pytest.raises(ac.DataError, match="also read in this run"):
        s.plot(path=path)
