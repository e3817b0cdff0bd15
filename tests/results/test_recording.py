"""Keeping only some variables, and rows that do not depend on how the windows fall."""

import numpy as np
import pytest
from circuits import Ladder
from helpers import system

import acausal as ac
from acausal import der


@pytest.fixture(scope="module")
def charging():
    return ac.compile(Ladder(n=1))


def test_only_the_recorded_variables_are_kept(charging, tmp_path):
    m = charging.model
    r = charging.simulate(2, step=0.5, rtol=1e-9, record=[m.r[0].n.i, "c[0].v"])
    assert r.names == list(r.to_pandas()) == ["r[0].n.i", "c[0].v"]
    assert r._rows.shape == (5, 2)
    assert r["r[0].n.i"] == pytest.approx(-np.exp(-r.time))
    assert r[m.c[0].C * m.c[0].v] == pytest.approx(1 - np.exp(-r.time))
    r.to_csv(tmp_path / "kept.csv")
    assert (tmp_path / "kept.csv").read_text().splitlines()[0] == "time,r[0].n.i,c[0].v"
    assert len(r.plot().axes) == 2
    with pytest.raises(ac.ModelError, match=r"r\[0\]\.v` was not recorded"):
        r["r[0].v"]
    with pytest.raises(ac.ModelError, match="Leave out record="):
        r.at(1)


def test_a_stepped_run_shows_everything_now_and_keeps_what_was_asked_for(charging):
    run = charging.start(record="c[0].v", rtol=1e-9)
    run.advance(1)
    assert run["r[0].v"] == pytest.approx(np.exp(-1))
    assert run.result().to_pandas().to_dict("list") == {"c[0].v": [0, pytest.approx(1 - np.exp(-1))]}


@pytest.mark.parametrize(
    ("record", "message"), [([], "no variable"), (["c[0].C"], "no variable"), (3, "a list"), ("c[0].V", "Did you mean")]
)
def test_a_wrong_record_is_refused(charging, record, message):
    with pytest.raises(ac.ModelError, match=message):
        charging.simulate(1, record=record)


def test_a_recorded_variable_that_leaves_its_range_is_noted():
    falling = system(lambda m, eq: eq.add(der(m.x) == -1, m.y == 2 * m.x), x=ac.var(start=1, min=0), y=ac.var(min=0))
    with pytest.warns(ac.AcausalWarning, match="y passes its min"):
        falling.simulate(2, record="y")


def test_one_system_serves_any_number_of_rows(charging):
    for stop in (0.61, 1, 1.27, 1.005, 5, 1):
        r = charging.simulate(stop, step=0.01, rtol=1e-9)
        assert r.time == pytest.approx(np.append(np.arange(0, stop - 1e-9, 0.01), stop))
        assert r["c[0].v"] == pytest.approx(1 - np.exp(-r.time), abs=1e-7)


def test_starts_follow_the_parameters_of_each_run():
    level = ac.param(1.0)
    still = system(lambda m, eq: eq.add(der(m.x) == 0), level=level, x=ac.var(start=2 * level))
    assert [still.simulate(1, params={"level": value})["x"][-1] for value in (1, 3, 1)] == [2, 6, 2]


@pytest.mark.parametrize("step", [0.3, 0.7, 1.0, 1.5, 2.0, 3.7, 11.0])
def test_rows_among_dense_events(step):
    def equations(m, eq):
        eq.add(der(m.x) == m.x)
        eq.when(m.x > np.e, set={m.x: 1})

    r = system(equations, x=ac.var(start=1)).simulate(40.5, step=step, rtol=1e-10)
    assert [event.time for event in r.events] == pytest.approx(np.arange(1, 41), abs=1e-6)
    assert r.time == pytest.approx([*np.arange(0, 40.5 - 1e-9, step), 40.5])
    clear = np.abs(r.time - np.round(r.time)) > 1e-3
    assert r["x"][clear] == pytest.approx(np.exp(r.time[clear] % 1), abs=1e-5)


def test_a_very_stiff_state_follows_each_step_of_its_input():
    stiff = system(lambda m, eq: eq.add(1e-14 * der(m.x) == m.u - m.x**3), x=ac.var(start=1), u=ac.input(1))
    r = stiff.simulate(40, step=1, inputs={"u": ac.Series(np.arange(40) + 0.5, np.arange(2, 42) ** 3, hold=True)})
    assert r["x"] == pytest.approx(np.arange(1, 42), rel=1e-5)
