"""Pausing the cycle collector leaves it as it was found, and leaks no models."""

import gc
import weakref

from helpers import diffusion

import acausal as ac
from acausal.language import collector


def test_discarded_models_are_freed(monkeypatch):
    monkeypatch.setattr(collector, "_MANY", 100)
    monkeypatch.setattr(collector, "_MOST_UNSCANNED", 10_000)
    models = [weakref.ref(ac.compile(diffusion(200)).model) for _ in range(8)]
    assert [model() for model in models[:4]] == [None] * 4
    assert gc.isenabled()


def test_what_the_caller_has_frozen_stays_frozen(monkeypatch):
    monkeypatch.setattr(collector, "_MANY", 100)
    gc.freeze()
    try:
        ac.compile(diffusion(200))
        assert gc.get_freeze_count() > 0
    finally:
        gc.unfreeze()
