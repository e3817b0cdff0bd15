"""The date of time 0, from those that a model and its parts state."""

from __future__ import annotations

import warnings
from operator import itemgetter

from acausal.compiler.frontend.flat_model import Origin
from acausal.errors import AcausalWarning
from acausal.language.series import LocalDate


def start_date(stated: list[tuple[LocalDate, Origin]]) -> LocalDate | None:
    """The top model's own date, or else the earliest of its parts'. It takes a time zone from any of them."""
    if not stated:
        return None
    zone = next((date.tzinfo for date, _ in stated if date.tzinfo), None)
    dates = [(date.replace(tzinfo=date.tzinfo or zone), origin.instance) for date, origin in stated]
    of_top = [(date, instance) for date, instance in dates if not instance.path]
    chosen, owner = min(of_top or dates, key=itemgetter(0))
    for date, instance in dates:
        if date != chosen:
            warnings.warn(
                f"{instance} starts at {date}, but the run starts at {chosen}, with {owner}. The series and rules of "
                f"{instance} count from the start of the run, so they are shifted. Give both the same start.",
                AcausalWarning,
                stacklevel=5,  # the line that calls ac.compile
            )
    return chosen
