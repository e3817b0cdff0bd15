"""The least-power dispatch and its schedules, against brute force and hand results."""

import itertools

import numpy as np
import pytest

import acausal as ac
from acausal.library.air import Exercise, Fleet, Machine, SwitchingTable, schedule

HOUR = 3600


def random_machine(random, name):
    """Whole-numbered limits, so that a grid of flows reaches them."""
    least = int(random.integers(5, 60))
    most, count = least + int(random.integers(10, 90)), int(random.integers(1, 4))
    best, peak, shape = random.uniform(least, most), random.uniform(0.5, 0.85), random.integers(5)
    if shape == 0:
        return Machine(name, least, most, lambda q: q / (peak - 0.3 * ((q - best) / (most - least)) ** 2), count)
    if shape == 1:
        return Machine(name, least, most, lambda q: np.sqrt(q * most) / peak, count)
    if shape == 2:
        return Machine(name, least, most, lambda q: q / peak + 4 * np.sin(q / 6 + best), count)
    if shape == 3:
        return Machine(name, most, most, lambda q: most / peak, count)
    flows = np.union1d([least, most], random.integers(least, most, 4))
    return Machine.from_points(name, flows, flows / random.uniform(0.5, 0.85, len(flows)), count)


def brute_force(machines, per_unit):
    """The least power for each total on a grid, over every grid flow of every machine."""
    best = np.zeros(1)
    for machine in (kind for kind in machines for _ in range(kind.count)):
        steps = range(round(machine.least * per_unit), round(machine.most * per_unit) + 1)
        joined = np.append(best, np.full(steps[-1], np.inf))
        for step in steps:
            window = joined[step : step + len(best)]
            np.minimum(window, best + machine.power(step / per_unit), out=window)
        best = joined
    return np.arange(len(best)) / per_unit, best


@pytest.mark.parametrize("seed", range(25))
def test_the_dispatch_agrees_with_brute_force(seed):
    random = np.random.default_rng(seed)
    machines = [random_machine(random, f"m{k}") for k in range(random.integers(1, 5))]
    fleet = Fleet(machines)
    demand, best = brute_force(machines, 10)
    found, exact = fleet.dispatch(demand), np.isfinite(best)
    each = [machine for machine in machines for _ in range(machine.count)]
    drawn = np.zeros(len(demand))
    for machine, flows in zip(each, found.flows.T, strict=True):
        assert ((flows == 0) | ((flows >= machine.least - 1e-9) & (flows <= machine.most + 1e-9))).all()
        drawn += np.where(flows > 0, machine.power(flows.clip(machine.least)), 0)
    np.testing.assert_allclose(found.power, drawn)
    np.testing.assert_allclose(found.flows.sum(axis=1), demand + found.surplus, atol=1e-6)
    assert ((found.surplus == 0) == exact).all()
    # It is feasible and its power is true, so it may only beat the grid.
    assert (found.power[exact] <= best[exact] + 1e-6 * best[-1]).all()
    cheapest_above = np.minimum.accumulate(best[::-1])[::-1]
    assert found.power[~exact] == pytest.approx(cheapest_above[~exact], abs=2e-3)
    between = demand[:-1] + 0.0371
    by_table = fleet.dispatch(between, fleet.table())
    np.testing.assert_allclose(by_table.power, fleet.dispatch(between).power, atol=1e-6 * best[-1])


def parabolas(count=2):
    """n machines draw 50 n + Q^2 / (200 n), so the next pays from Q = 100 sqrt(n (n + 1))."""
    return Fleet([Machine("pump", 20, 200, lambda q: 50 + q * q / 200, count)], unit="l/s")


def test_the_table_and_the_shares_of_like_machines_are_the_hand_result():
    fleet = parabolas(4)
    assert fleet.table().starts == pytest.approx([0, *(100 * np.sqrt([2, 6, 12]))], abs=1e-3)
    assert fleet.dispatch(300).flows == pytest.approx([100, 100, 100, 0], abs=1e-9)
    assert fleet.dispatch(300, running=[4]).power == pytest.approx(312.5)
    assert fleet.dispatch([[0, 5]]).surplus == pytest.approx(np.array([[0, 15]]))


def test_machines_of_one_constant_efficiency_start_no_sooner_than_needed():
    fleet = Fleet([Machine(name, 0, 100, lambda q: 2 * q if q else 0, 2) for name in "ab"])
    assert fleet.table().starts == pytest.approx([0, 100, 200, 300])


def hourly(*demands):
    return ac.Series(HOUR * np.arange(len(demands) + 1), [*demands, 0], hold=True)


def test_hysteresis_holds_a_combination_but_never_leaves_the_demand_unmet():
    demand = hourly(135, 145, 135, 155, 135, 125, 210)
    assert schedule(parabolas(), demand).running.ravel().tolist() == [1, 2, 1, 2, 1, 1, 2]
    assert schedule(parabolas(), demand, hysteresis=10).running.ravel().tolist() == [1, 1, 1, 2, 2, 1, 2]
    assert schedule(parabolas(), demand, hysteresis=500).running.ravel().tolist() == [1] * 6 + [2]
    late = schedule(parabolas(), demand, table=SwitchingTable({0: [1], 150: [2]}))
    assert late.running.ravel().tolist() == [1, 1, 1, 2, 1, 1, 2]
    assert late.flows.sum(axis=1) == pytest.approx(demand.values[:-1])


def test_a_start_waits_until_waiting_has_cost_as_much():
    """At 160, the second machine saves 14 kW."""
    run = schedule(parabolas(), hourly(100, 160, 160, 160, 160), start_cost=30)
    assert run.running.ravel().tolist() == [1, 1, 1, 2, 2]
    assert run.energy == pytest.approx(100 + 2 * 178 + 2 * 164)


def test_a_demand_is_converted_to_the_unit_of_the_fleet():
    assert schedule(parabolas(), ac.Series([0, HOUR], [324, 396], unit="m3/h")).energy == pytest.approx(100)


@pytest.mark.parametrize("seed", range(5))
def test_foresight_finds_the_cheapest_of_all_sequences(seed):
    demands = np.random.default_rng(seed).uniform(60, 200, 7)
    costs = [
        np.sum(50 * n + demands**2 / (200 * n)) + 12 * np.diff(n).clip(0).sum()
        for n in map(np.array, itertools.product([1, 2, 3], repeat=7))
    ]
    run = schedule(parabolas(3), hourly(*demands), start_cost=12, foresight=True)
    assert run.energy + 12 * run.starts.sum() == pytest.approx(min(costs))


def test_exercise_bounds_the_rest_of_each_machine_that_can_run():
    dear, huge = Machine("dear", 20, 100, lambda q: 200 + q, 2), Machine("huge", 500, 600, lambda q: q)
    fleet, demand = Fleet([*parabolas().machines, dear, huge], "l/s"), hourly(*[90] * 200)
    assert schedule(fleet, demand).hours.tolist() == [200, 0, 0, 0, 0]
    run = schedule(fleet, demand, exercise=Exercise(rest=48 * HOUR, duration=2 * HOUR))
    assert run.longest_rest[:4].max() <= (48 + 2 * 2) * HOUR  # three fall due at once
    assert run.hours[2:].tolist() == [6, 6, 0]
    assert run.flows.sum(axis=1) == pytest.approx(90)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: parabolas().dispatch(401), "401 l/s is above the 400 that the fleet"),
        (lambda: parabolas().dispatch([10, np.nan]), "finite"),
        (lambda: parabolas().dispatch(10, running=[3]), "the fleet has 2 pump"),
        (lambda: parabolas(65), "from 1 to 64 machines"),
        (lambda: Machine("a", 5, 1, abs), "least <= most"),
        (lambda: Fleet([Machine("a", 1, 9, lambda q: np.sqrt(q - 2))]), "power of a is nan at a flow of 1"),
        (lambda: Machine.from_points("a", [1, 2], [3]), "one length"),
        (lambda: SwitchingTable({0: (1,), 5: (1, 1)}), "a count for each kind"),
        (lambda: schedule(parabolas(), ac.Series([0, 1], [1, 1], unit="kW")), "cannot be converted to l/s"),
        (lambda: schedule(parabolas(), hourly(50), foresight=True, hysteresis=1), "no table to follow"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(ac.AcausalError, match=message):
        call()


@pytest.mark.parametrize(
    ("call", "remedy"),
    [
        (lambda fleet, demand: Machine("lobe", "1", 5, abs), "a number for least"),
        (lambda fleet, demand: Fleet(fleet.machines[0]), "a list of Machines"),
        (lambda fleet, demand: fleet.dispatch(demand), "use air.schedule"),
        (lambda fleet, demand: fleet.dispatch(3, running=2), "a count for each kind"),
        (lambda fleet, demand: schedule(fleet.machines, demand), "takes a Fleet"),
        (lambda fleet, demand: schedule(fleet, demand, table={0: (1,)}), "must be a SwitchingTable"),
        (lambda fleet, demand: schedule(fleet, demand, exercise=(1, 2)), "must be an Exercise"),
    ],
)
def test_an_argument_of_the_wrong_type_is_refused_with_the_remedy(call, remedy):
    with pytest.raises(ac.UsageError, match=remedy):
        call(Fleet([Machine("lobe", 1, 5, abs, count=2)]), ac.Series([0, 1], [2, 2]))


def test_a_needed_kind_that_the_fleet_lacks_is_refused():
    with pytest.raises(ac.ModelError, match="from 0 to 0, not 1"):
        Fleet([Machine("lobe", 1, 5, abs)]).dispatch(3, needed=1)
