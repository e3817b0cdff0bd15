"""Building and compiling a model leave the garbage collector as they found it, and hide no garbage from it."""

import gc
import threading
import weakref
from concurrent.futures import ThreadPoolExecutor

import pytest
from helpers import diffusion

import acausal as ac


class Calls(ac.Model):
    """Calls one function while it is built, and another while it is compiled."""

    in_build: object = None
    in_equations: object = None

    def build(self):
        if self.in_build:
            self.in_build()

    def equations(self, eq):
        if self.in_equations:
            self.in_equations()


def collector_state():
    return gc.isenabled(), gc.get_threshold(), gc.get_freeze_count()


@pytest.fixture(autouse=True)
def restored():
    thresholds = gc.get_threshold()
    yield
    gc.enable()
    gc.set_threshold(*thresholds)


def test_discarded_models_are_freed():
    gc.freeze()  # with all of pytest's objects in the count, a full collection would not be due for long
    try:
        gc.collect()
        gc.set_threshold(100, 0, 0)
        models = [weakref.ref(ac.compile(diffusion(200)).model) for _ in range(8)]
    finally:
        gc.unfreeze()
    assert [model() for model in models[:4]] == [None] * 4
    assert gc.isenabled()


def test_the_caller_s_young_garbage_stays_young():
    class Cycle:
        pass

    def litter():
        cycle = Cycle()
        cycle.itself = cycle
        littered.append(weakref.ref(cycle))
        kept.extend([] for _ in range(150_000))

    littered, kept = [], []
    ac.compile(Calls(in_equations=litter))
    gc.collect(0)
    assert littered[0]() is None


def test_what_the_caller_has_frozen_stays_frozen():
    gc.freeze()
    try:
        ac.compile(diffusion(200))
        assert gc.get_freeze_count() > 0
    finally:
        gc.unfreeze()


@pytest.mark.parametrize("threshold", [0, 123, 10**7])
@pytest.mark.parametrize("stage", ["in_build", "in_equations"])
def test_an_error_leaves_the_thresholds_as_they_were(threshold, stage):
    gc.set_threshold(threshold, 7, 9)
    before = collector_state()
    with pytest.raises(ZeroDivisionError):
        ac.compile(Calls(**{stage: lambda: 1 / 0}))
    assert collector_state() == before


def test_what_the_caller_sets_meanwhile_is_kept():
    ac.compile(Calls(in_build=gc.disable, in_equations=lambda: gc.set_threshold(321, 4, 5)))
    assert collector_state() == (False, (321, 4, 5), 0)


def test_threads_that_overlap():
    """The first to begin is the first to end."""
    before = collector_state()
    first_began, second_began = threading.Event(), threading.Event()

    def first_waits():
        first_began.set()
        assert second_began.wait(30)

    def second_waits():
        second_began.set()
        first.result(30)

    with ThreadPoolExecutor(2) as pool:
        first = pool.submit(ac.compile, Calls(in_equations=first_waits))
        assert first_began.wait(30)
        pool.submit(ac.compile, Calls(in_equations=second_waits)).result(30)
    assert collector_state() == before
