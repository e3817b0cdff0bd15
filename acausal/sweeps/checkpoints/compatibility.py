"""Decide whether stored rows belong to a sweep, and what must be said about them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from acausal.errors import DataError, listing
from acausal.language.series import Series
from acausal.results.result import settings_of
from acausal.simulation.system import point_in
from acausal.sweeps.checkpoints.authorship import code_digest, users_digest, uses_library
from acausal.sweeps.checkpoints.file_format import LEFT_ALONE, Section
from acausal.sweeps.checkpoints.fingerprint import Fingerprint
from acausal.sweeps.checkpoints.former_names import names_of
from acausal.sweeps.checkpoints.reading import format_1_width
from acausal.sweeps.plan import Outcome, Plan

_MOST_TRIALS = 5  # stored cases that are run again, where only their results can show that the model is the same
_TOLERANCES = 100  # two right runs of a case may differ by so many times the solver's tolerance
_LEAST_DIFFERENCE = 1e-4  # of an output's size; less is never taken for another model
_EARLIER_PHYSICS = "Stored by another release of acausal, in which the model or its start was not the same."


class Verdict(NamedTuple):
    outcomes: dict[int, Outcome]  # those that the sweep can use, in its own columns
    warning: str = ""  # empty if they are of today's physics


def judge(section: Section, plan: Plan, fingerprint: Fingerprint, path: str) -> Verdict:
    """Raises a DataError if the section is of another sweep."""
    header, flat = section.header, plan.structure.flat
    asked = header["sweep"]
    physics = header["physics"] if section.version > 1 else asked  # format 1 has the two in one
    changed = [name for name, digest in fingerprint.physics.items() if physics.get(name) != digest]
    differing = [name for name in fingerprint.question if not fingerprint.asks(name, asked.get(name))]
    if section.version == 1:
        changed = [name for name in changed if name != "dates"]
        if point_in(plan.start) and asked.get("start") not in ("None", "'steady'"):
            differing = [name for name in differing if name != "start"]  # its digest holds the states too
    elif header["code"] == code_digest() and (changed or differing):  # so it is the user who changed something
        raise _another_sweep(path, [*changed, *differing])

    library_changed = "model" in changed and uses_library(flat)
    has_other_variables = differing == ["outputs"] and plan.keeps_all_variables and library_changed
    if has_other_variables and section.version == 1 and format_1_width(section)[1]:
        return _run_again(path, "the library has changed since, and format 1 does not say which variables they hold")
    if differing and not (has_other_variables and header.get("all variables")):
        raise _another_sweep(path, differing if section.version == 1 else [*changed, *differing])
    if section.version == 1 and _was_misdated(plan, fingerprint):
        return _run_again(path, "that release counted dated series from their own start, not from the model's")

    outcomes, lacking = _in_todays_columns(section, plan) if differing else (_reshaped(section, plan), [])
    if not changed or not outcomes:
        return Verdict(outcomes)
    if _begins_at_another_time(outcomes, plan):
        raise _another_sweep(path, ["start"])
    # Format 1 has one digest for the user's model and the library's laws, and cannot say which of them changed.
    is_explained = library_changed and (section.version == 1 or header["user"] == users_digest(flat))
    case, difference = _largest_difference(outcomes, plan, 1 if is_explained else _MOST_TRIALS)
    if not is_explained and not difference <= max(_LEAST_DIFFERENCE, _TOLERANCES * plan.options.rtol):
        raise _another_sweep(path, changed)
    marked = {case: outcome._replace(notes=(*outcome.notes, _EARLIER_PHYSICS)) for case, outcome in outcomes.items()}
    trial = f"differs by up to {100 * difference:.2g} %" if np.isfinite(difference) else "does not end as it did"
    doubt = "a law of the library" if is_explained else "acausal itself"
    sentences = [
        f"{path} has {len(outcomes):,} of the {len(plan):,} cases from another release of acausal, with a difference "
        f"in the {listing(changed)}. The cause may be {doubt}, or a change of yours.",
        f"Case {case} was run again, and {trial}.",
        "The stored rows are used, and marked in the column `notes`.",
        *([f"They have NaN for {listing(lacking)}, which that release did not have."] if lacking else []),
        "To compute them anew, choose another path.",
    ]
    return Verdict(marked, " ".join(sentences))


def _another_sweep(path: str, differing: list[str]) -> DataError:
    return DataError(
        f"{path} belongs to another sweep, which differs in its {listing(dict.fromkeys(differing), 12)}. "
        f"{LEFT_ALONE} ac.read_sweep gives its rows."
    )


def _run_again(path: str, reason: str) -> Verdict:
    warning = f"{path} has rows of an earlier release that cannot be used: {reason}."
    return Verdict({}, f"{warning} Their cases are run again. The rows stay in the file, for ac.read_sweep.")


def _was_misdated(plan: Plan, fingerprint: Fingerprint) -> bool:
    """Whether the release of format 1, which set the clock by each run's own series, would have set it otherwise."""
    point = point_in(plan.start)
    clock = plan.structure.flat.start_date or (settings_of(point).origin if point and point.time else None)
    series = fingerprint.dated_series
    if point and plan.structure.flat.start_date:
        series = series + [signal for signal in settings_of(point).signals if isinstance(signal, Series)]
    return any(one.time_from(clock)[0] != one.time[0] for one in series)


def _begins_at_another_time(outcomes: dict[int, Outcome], plan: Plan) -> bool:
    point = point_in(plan.start)
    firsts = (outcome.values[0, 0] for outcome in outcomes.values() if outcome.values is not None)
    return not plan.outputs[0].statistic and any(first != (point.time if point else 0.0) for first in firsts)


def _reshaped(section: Section, plan: Plan) -> dict[int, Outcome]:
    width = len(plan.outputs) + (not plan.outputs[0].statistic)
    return {
        case: outcome if outcome.values is None else outcome._replace(values=outcome.values.reshape(-1, width))
        for case, outcome in section.outcomes.items()
        if case < len(plan) and (outcome.values is None or outcome.values.size % width == 0)
    }


def _in_todays_columns(section: Section, plan: Plan) -> tuple[dict[int, Outcome], list[str]]:
    """The rows of a sweep that keeps all variables, matched by name; and the variables that they lack."""
    flat = plan.structure.flat
    stored = {name.removeprefix("self."): k for k, name in enumerate(section.headings.outputs, 1)}
    names = names_of(flat, flat.variables)
    found = [next((stored[name] for name in names[variable] if name in stored), -1) for variable in flat.variables]
    outcomes = dict(section.outcomes)
    for case, outcome in outcomes.items():
        if outcome.values is not None:
            padded = np.pad(outcome.values, ((0, 0), (0, 1)), constant_values=np.nan)
            outcomes[case] = outcome._replace(values=padded[:, [0, *found]])
    return outcomes, [flat.names[variable] for variable, k in zip(flat.variables, found, strict=True) if k < 0]


def _largest_difference(outcomes: dict[int, Outcome], plan: Plan, trials: int) -> tuple[int, float]:
    """Run some stored cases again, spread over the sweep. Gives the one that differs most, and by how much."""
    cases = sorted(case for case, outcome in outcomes.items() if outcome.values is not None) or sorted(outcomes)
    chosen = {cases[round(place)] for place in np.linspace(len(cases) - 1, 0, trials)}
    differences = {case: _difference(outcomes[case], plan.run(case), plan) for case in sorted(chosen)}
    return max(differences.items(), key=lambda pair: pair[1])


def _difference(stored: Outcome, today: Outcome, plan: Plan) -> float:
    """The largest over the outputs, each as a share of its own size. Infinite if the two cannot be compared."""
    if stored.values is None or today.values is None:
        return 0.0 if stored.values is today.values else np.inf
    if stored.values.shape != today.values.shape:
        return np.inf
    known = np.isfinite(stored.values) & np.isfinite(today.values)  # an idle timer is infinite
    old, new = np.where(known, stored.values, 0.0), np.where(known, today.values, 0.0)
    gaps = np.abs(new - old).max(axis=0)
    sizes = np.maximum(np.abs(old), np.abs(new)).max(axis=0)
    matters = gaps > _TOLERANCES * plan.options.atol
    return float((gaps[matters] / sizes[matters]).max(initial=0.0))
