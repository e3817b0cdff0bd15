"""Decide whether stored rows belong to a sweep, and what must be said about them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from acausal.errors import DataError, listing
from acausal.language.series import Series
from acausal.results.result import settings_of
from acausal.simulation.system import point_in
from acausal.sweeps.checkpoints.authorship import code_digest, users_digest, uses_library
from acausal.sweeps.checkpoints.file_format import LEFT_ALONE, CheckpointSection
from acausal.sweeps.checkpoints.fingerprint import Fingerprint
from acausal.sweeps.checkpoints.format_1 import STARTS_AT_ZERO, format_1_shape
from acausal.sweeps.checkpoints.former_names import names_of
from acausal.sweeps.plan import CaseOutcome, SweepPlan

_MOST_RERUNS = 5  # stored cases that are run again, where only their results can show that the model is the same
_TOLERANCES = 100  # two right runs of a case may differ by so many times the solver's tolerance
_LEAST_DIFFERENCE = 1e-4  # of an output's size; less is never taken for another model
_EARLIER_PHYSICS = "Stored by another release of acausal, in which the model or its start was not the same."


class Verdict(NamedTuple):
    """What a sweep can use of one stored section."""

    outcomes: dict[int, CaseOutcome]  # those that the sweep can use, in its own columns
    warning: str = ""  # empty if they are of today's physics


def judge(section: CheckpointSection, plan: SweepPlan, fingerprint: Fingerprint, path: str) -> Verdict:
    """Compare a stored section with this sweep. Raises a DataError if it belongs to another."""
    header = section.header
    is_format_1 = section.version == 1
    changed_physics = _changed_physics(section, fingerprint)
    changed_arguments = _changed_arguments(section, plan, fingerprint)
    all_changes = [*changed_physics, *changed_arguments]
    if all_changes and not is_format_1 and header["code"] == code_digest():  # the same code, so the user made them
        raise _another_sweep(path, all_changes)

    library_changed = "model" in changed_physics and uses_library(plan.structure.flat)
    has_other_variables = changed_arguments == ["outputs"] and plan.keeps_all_variables and library_changed
    if has_other_variables and is_format_1 and format_1_shape(section).timed:
        return _run_again(path, "the library has changed since, and format 1 does not say which variables they hold")
    if changed_arguments and not (has_other_variables and header.get("all variables")):
        raise _another_sweep(path, changed_arguments if is_format_1 else all_changes)
    if is_format_1 and _was_misdated(plan, fingerprint):
        return _run_again(path, "that release counted dated series from their own start, not from the model's")

    if changed_arguments:
        outcomes, new_variables = _in_todays_columns(section, plan)
    else:
        outcomes = _reshaped(section, plan)
        new_variables = []
    if not changed_physics or not outcomes:
        return Verdict(outcomes)
    # Format 1 has one digest for the user's model and the library's laws, and cannot say which of them changed.
    by_library = library_changed and (is_format_1 or header["user"] == users_digest(plan.structure.flat))
    return _judge_by_rerun(outcomes, plan, path, changed_physics, new_variables, by_library=by_library)


def _changed_physics(section: CheckpointSection, fingerprint: Fingerprint) -> list[str]:
    """The parts of the physics whose digests differ. Format 1 has them among the arguments, and has no dates."""
    is_format_1 = section.version == 1
    stored = section.header["sweep" if is_format_1 else "physics"]
    changed = [name for name, digest in fingerprint.physics.items() if stored.get(name) != digest]
    return [name for name in changed if name != "dates"] if is_format_1 else changed


def _changed_arguments(section: CheckpointSection, plan: SweepPlan, fingerprint: Fingerprint) -> list[str]:
    stored = section.header["sweep"]
    changed = [name for name in fingerprint.arguments if not fingerprint.matches(name, stored.get(name))]
    if section.version == 1 and point_in(plan.start) and stored.get("start") not in STARTS_AT_ZERO:
        return [name for name in changed if name != "start"]  # that digest holds the states too, which are physics
    return changed


def _judge_by_rerun(
    outcomes: dict[int, CaseOutcome],
    plan: SweepPlan,
    path: str,
    changed: list[str],
    new_variables: list[str],
    *,
    by_library: bool,
) -> Verdict:
    """For rows of other physics. Unless a change in the library explains that, a few reruns must agree with them."""
    if _begins_at_another_time(outcomes, plan):
        raise _another_sweep(path, ["start"])
    case, difference = _largest_difference(outcomes, plan, 1 if by_library else _MOST_RERUNS)
    agrees = difference <= max(_LEAST_DIFFERENCE, _TOLERANCES * plan.options.rtol)
    if not by_library and not agrees:
        raise _another_sweep(path, changed)

    finding = f"differs by up to {100 * difference:.2g} %" if np.isfinite(difference) else "does not end as it did"
    suspect = "a law of the library" if by_library else "acausal itself"
    sentences = [
        f"{path} has {len(outcomes):,} of the {len(plan):,} cases from another release of acausal, with a difference "
        f"in the {listing(changed)}. The cause may be {suspect}, or a change of yours.",
        f"Case {case} was run again, and {finding}.",
        "The stored rows are used, and marked in the column `notes`.",
    ]
    if new_variables:
        sentences.append(f"They have NaN for {listing(new_variables)}, which that release did not have.")
    sentences.append("To compute them anew, choose another path.")
    marked = {case: outcome._replace(notes=(*outcome.notes, _EARLIER_PHYSICS)) for case, outcome in outcomes.items()}
    return Verdict(marked, " ".join(sentences))


def _another_sweep(path: str, differing: list[str]) -> DataError:
    return DataError(
        f"{path} belongs to another sweep, which differs in its {listing(dict.fromkeys(differing), 12)}. "
        f"{LEFT_ALONE} ac.read_sweep gives its rows."
    )


def _run_again(path: str, reason: str) -> Verdict:
    """The verdict on rows of this sweep that cannot be used."""
    warning = f"{path} has rows of an earlier release that cannot be used: {reason}."
    return Verdict({}, f"{warning} Their cases are run again. The rows stay in the file, for ac.read_sweep.")


def _was_misdated(plan: SweepPlan, fingerprint: Fingerprint) -> bool:
    """Whether the release of format 1, which set the clock by each run's own series, would have set it otherwise."""
    point = point_in(plan.start)
    clock = plan.structure.flat.start_date or (settings_of(point).origin if point and point.time else None)
    series = fingerprint.dated_series
    if point and plan.structure.flat.start_date:
        series = series + [signal for signal in settings_of(point).signals if isinstance(signal, Series)]
    return any(one.time_from(clock)[0] != one.time[0] for one in series)


def _begins_at_another_time(outcomes: dict[int, CaseOutcome], plan: SweepPlan) -> bool:
    first_times = (outcome.values[0, 0] for outcome in outcomes.values() if outcome.values is not None)
    return plan.timed and any(time != plan.start_time for time in first_times)


def _reshaped(section: CheckpointSection, plan: SweepPlan) -> dict[int, CaseOutcome]:
    """The stored cases that fit the plan, with their values in rows. Format 1 stored them flat."""
    width = len(plan.outputs) + (1 if plan.timed else 0)
    outcomes = {}
    for case, outcome in section.outcomes.items():
        if case >= len(plan):
            continue
        if outcome.values is None:
            outcomes[case] = outcome
        elif outcome.values.size % width == 0:
            outcomes[case] = outcome._replace(values=outcome.values.reshape(-1, width))
    return outcomes


def _in_todays_columns(section: CheckpointSection, plan: SweepPlan) -> tuple[dict[int, CaseOutcome], list[str]]:
    """The rows of a sweep that keeps all variables, matched by name; and the variables that they lack."""
    flat = plan.structure.flat
    stored = {name.removeprefix("self."): k for k, name in enumerate(section.headings.outputs, 1)}
    names = names_of(flat, flat.variables)
    # Column 0 is the time. A variable that was not stored takes column -1, which is filled with NaN.
    found = [next((stored[name] for name in names[variable] if name in stored), -1) for variable in flat.variables]
    outcomes = dict(section.outcomes)
    for case, outcome in outcomes.items():
        if outcome.values is not None:
            padded = np.pad(outcome.values, ((0, 0), (0, 1)), constant_values=np.nan)
            outcomes[case] = outcome._replace(values=padded[:, [0, *found]])
    return outcomes, [flat.names[variable] for variable, k in zip(flat.variables, found, strict=True) if k < 0]


def _largest_difference(outcomes: dict[int, CaseOutcome], plan: SweepPlan, reruns: int) -> tuple[int, float]:
    """Run some stored cases again, spread over the sweep. Gives the one that differs most, and by how much."""
    cases = sorted(case for case, outcome in outcomes.items() if outcome.values is not None) or sorted(outcomes)
    chosen = {cases[round(position)] for position in np.linspace(len(cases) - 1, 0, reruns)}
    differences = {case: _difference(outcomes[case], plan.run(case), plan) for case in sorted(chosen)}
    worst = max(differences, key=differences.__getitem__)
    return worst, differences[worst]


def _difference(stored: CaseOutcome, today: CaseOutcome, plan: SweepPlan) -> float:
    """The largest relative difference in any output. Infinite if the two cannot be compared."""
    if stored.values is None or today.values is None:
        return 0.0 if stored.values is today.values else np.inf
    if stored.values.shape != today.values.shape:
        return np.inf
    known = np.isfinite(stored.values) & np.isfinite(today.values)  # an idle timer is infinite
    old = np.where(known, stored.values, 0.0)
    new = np.where(known, today.values, 0.0)
    gaps = np.abs(new - old).max(axis=0)
    sizes = np.maximum(np.abs(old), np.abs(new)).max(axis=0)
    matters = gaps > _TOLERANCES * plan.options.atol
    return float((gaps[matters] / sizes[matters]).max(initial=0.0))
