"""The calls of the standard: states, resets, several instances, and calls that are wrong."""

from concurrent.futures import ThreadPoolExecutor
from copy import copy

import pytest
from fmpy.fmi1 import FMICallException
from fmus import Tank, fmu_of, instance_of, litres


@pytest.fixture(params=[2, 3])
def tank(request):
    with instance_of(fmu_of(Tank, request.param)) as instance:
        yield instance


def test_an_input_that_changes_between_steps_cuts_short_what_was_computed_ahead(tank):
    tank.initialize()
    tank.step(1.0, 50)
    tank["inflow"] = 10_800.0
    assert tank["fills"] == 1
    tank["inflow"] = 0.0
    assert tank["fills"] == 0  # reading has fired nothing for good
    tank.step(1.0, 50)
    assert tank["volume"] == pytest.approx(litres(50, 0, start=litres(50)), rel=1e-6)


def test_a_state_gives_the_same_run_again_also_in_another_instance():
    with instance_of(fmu_of(Tank, 3)) as one, instance_of(fmu_of(Tank, 3)) as other:
        one["lag"] = 30.0
        one.initialize()
        one.step(0.7, 31)
        state = one.fmu.getFMUState()
        stored = one.fmu.serializeFMUState(state)
        other.time = began = one.time
        one.step(0.7, 20)
        expected = one["volume"]

        one["inflow"] = 9000.0
        one.step(5.0)
        one.fmu.setFMUState(state)
        one.time = began
        other.fmu.setFMUState(other.fmu.deserializeFMUState(stored))
        for instance in (one, other):
            instance.step(0.7, 20)
            assert (instance["volume"], instance["fills"]) == (expected, 0)
        one.fmu.freeFMUState(state)
        for damaged in (stored[:-1], stored[:-1] + bytes([stored[-1] ^ 1])):
            with pytest.raises(FMICallException):
                other.fmu.deserializeFMUState(damaged)


def test_assertions_warn_and_fail_in_the_users_words_and_a_reset_mends_that(tank, capsys):
    tank["inflow"] = 72_000.0
    tank.initialize()
    with pytest.raises(FMICallException):
        tank.step(10.0, 10)
    said = capsys.readouterr().out
    assert said.count("it is half full") == 1
    assert "At t = 69.314" in said
    assert 'it is "100 %s" full??/' in said
    with pytest.raises(FMICallException):
        tank.step(1.0)
    tank.fmu.reset()
    tank.initialize()
    tank.step(10.0)
    assert tank["volume"] == pytest.approx(litres(10))


def test_a_wrong_call_is_refused_and_changes_nothing(tank, capsys):
    def refused(words, call, *arguments):
        with pytest.raises(FMICallException):
            call(*arguments)
        assert words in capsys.readouterr().out

    refused("before Initialization Mode", tank.fmu.doStep, 0.0, 1.0)
    refused("computed from other parameters", tank.__setitem__, "rate", 1.0)
    tank.initialize()
    refused("only until the end of Initialization Mode", tank.__setitem__, "lag", 5.0)
    refused("not an input", tank.__setitem__, "outflow", 5.0)
    refused("must be finite", tank.__setitem__, "inflow", float("nan"))
    refused("the FMU is at 0 s", tank.fmu.doStep, 5.0, 1.0)
    refused("not negative", tank.fmu.doStep, 0.0, -1.0)
    refused("between the steps", tank.fmu.exitInitializationMode)
    refused("64-bit reals", tank.fmu.getBoolean, [1])
    tank.step(10.0)
    assert tank["volume"] == pytest.approx(litres(10))


@pytest.mark.parametrize(
    ("name", "value", "words"), [("lag", 0.5, "at least 1 s"), ("inflow", -1.0, "at least 0 m3/h")]
)
def test_a_value_outside_its_range_is_an_error(tank, capsys, name, value, words):
    tank[name] = value
    with pytest.raises(FMICallException):
        tank.initialize()
    assert f"{name} must be {words}" in capsys.readouterr().out


def test_instances_of_one_binary_run_side_by_side():
    def run(lag):
        other = copy(first)
        other.fmu = copy(first.fmu)
        other.fmu.instantiate()  # in the library that is already loaded
        other["lag"] = lag
        other.initialize()
        other.step(0.1, 500)
        volume = other["volume"]
        other.fmu.fmi2FreeInstance(other.fmu.component)
        return volume

    lags = [10.0, 20.0, 40.0, 80.0]
    with instance_of(fmu_of(Tank)) as first, ThreadPoolExecutor(4) as threads:
        assert list(threads.map(run, lags)) == pytest.approx([litres(50, lag=lag) for lag in lags], rel=1e-6)
