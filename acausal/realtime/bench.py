"""A run that keeps pace with the clock, for a control system to be tested against. It knows no protocol."""

from __future__ import annotations

import asyncio
import math
import time
from collections.abc import Awaitable, Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from typing import Any, Literal

from acausal.errors import AcausalError, ModelError
from acausal.language.symbols import Declared
from acausal.numerics.instants import just_after, positive
from acausal.results.result import OperatingPoint, settings_of
from acausal.simulation.simulation import advance_until, present_point, take_messages
from acausal.simulation.system import System, lookup_of, structure_of

_CYCLE = 0.2  # seconds of the clock for each step, unless the step is given
SLOWEST, FASTEST = 1e-3, 1e6
_MOST_BEHIND = 1.0  # seconds of the clock that are made up for; beyond that the run slips
_QUIET = 10.0  # seconds between reports of missed deadlines
_NO_ROWS = 1e30  # as a step, so that a run of weeks keeps no rows in memory


class _AbandonedError(Exception):
    """Ends a step that nobody waits for any more."""


def checked_speed(speed: float) -> float:
    if not SLOWEST <= speed <= FASTEST:
        raise ModelError(f"The speed must be from {SLOWEST:g} to {FASTEST:g} times the clock's, not {speed:g}.")
    return speed


class Bench:
    """A real-time simulation, which clients can pause, reset and write inputs to.

    `arguments` are those of `System.start`. `point` is the model as clients are to see it now.

    The solver works in a thread of its own, so that clients are answered during a step.
    """

    def __init__(
        self, system: System, arguments: Mapping[str, Any], log: Callable[[str], None], speed: float, step: float | None
    ) -> None:
        self.system = system
        self.speed = checked_speed(speed)
        self.state: Literal["running", "paused", "failed"] = "running"
        self.steps = self.missed = self.resets = 0
        self.failure = ""
        self.on_change: list[Callable[[], Awaitable[None]]] = []
        self.on_step: list[Callable[[OperatingPoint], None]] = []
        self._log = log
        self._step = None if step is None else positive(step, "step")
        self._begin = partial(system.start, step=_NO_ROWS, **arguments)
        self._solver = ThreadPoolExecutor(1)  # an integrator must stay in one thread
        self._simulation = self._solver.submit(self._begin).result()
        self.point = present_point(self._simulation)
        self._lock = asyncio.Lock()
        self._woken = asyncio.Event()
        self._closing = self._abandoning = False
        self._reported = -math.inf

    def log(self, text: str) -> None:
        self._log(f"t = {self.point.time:.9g} s: {text}")

    async def run(self, stop: float | None) -> None:
        """Until the model's time `stop`, or until it is closed."""
        self._record()
        began = time.monotonic()  # of the present step, by the schedule
        while not self._closing and (stop is None or just_after(self.point.time) < stop):
            step = min(self._step or self.speed * _CYCLE, math.inf if stop is None else stop - self.point.time)
            due = began + step / self.speed
            period = (self._step or self.speed * _CYCLE) / self.speed
            with suppress(TimeoutError):
                wait = max(due - time.monotonic(), 1e-9) if self.state == "running" else None
                await asyncio.wait_for(self._woken.wait(), wait)
            async with self._lock:
                if self._woken.is_set():  # the schedule starts again after every call
                    self._woken.clear()
                    began = time.monotonic()
                    continue
                await self._advance(step)
            late = time.monotonic() - (due + period)  # a step must be out before the next is due
            began = due if late < _MOST_BEHIND else time.monotonic()
            if late > 0:
                self._miss(late)
            await self._publish()
        self._solver.shutdown()

    def close(self) -> None:
        self._closing = self._abandoning = True
        self._woken.set()

    def check(self, name: str, value: float) -> None:
        """Refuses a value, in the input's declared unit, that the input cannot have."""
        symbol = lookup_of(self.system)(name)
        assert isinstance(symbol, Declared)
        if not math.isfinite(in_si := symbol.unit.to_si(value) if symbol.unit else value):
            raise ModelError(f"{name} is {value}, but must be a finite number.")
        structure_of(self.system).parameters.check(symbol, in_si, settings_of(self.point).p)

    async def write(self, values: Mapping[str, float], on_taken: Callable[[], None] = lambda: None) -> None:
        """Set inputs, all at one instant. If the model cannot take them, it goes on as it was and this raises."""
        async with self._lock:
            try:
                await self._solve(self._simulation.set, values)
            except AcausalError:
                if self.state != "failed":
                    self._simulation = await self._solve(self._begin, start=self.point, inputs=None, params=None)
                raise
            self.log(", ".join(f"{name} = {value!r}" for name, value in values.items()))
            self._take_point()
            on_taken()
        await self._publish()

    async def pause(self) -> None:
        await self._change("paused", "paused")

    async def resume(self) -> None:
        await self._change("running", "resumed")

    async def set_speed(self, speed: float) -> None:
        if checked_speed(speed) != self.speed:
            self.speed = speed
            await self._change(None, f"speed {speed:g}")

    async def reset(self) -> None:
        """Back to the start, with the inputs that it had. A paused run stays paused."""
        self._abandoning = True
        async with self._lock:
            self._abandoning = self._closing
            self.log("reset")
            self._simulation = await self._solve(self._begin)
            self.state = "paused" if self.state == "paused" else "running"
            self.failure = ""
            self.resets += 1
            self._take_point()
            self._record()
            self._woken.set()
        await self._publish()

    async def _change(self, state: Literal["running", "paused"] | None, what: str) -> None:
        async with self._lock:
            if state and self.state == "failed":
                raise ModelError("The run has failed. Reset it first.")
            if state != self.state:
                self.state = state or self.state
                self.log(what)
                self._woken.set()
        await self._publish()

    async def _solve(self, work: Callable[..., Any], *arguments: Any, **keywords: Any) -> Any:
        return await asyncio.get_running_loop().run_in_executor(self._solver, partial(work, *arguments, **keywords))

    async def _advance(self, step: float) -> None:
        def unless_abandoned(_: float) -> None:
            if self._abandoning:
                raise _AbandonedError

        try:  # rounded, so that ten steps of 0.1 s end at 1 s
            await self._solve(
                advance_until, self._simulation, round(self.point.time + step, 9), progress=unless_abandoned
            )
        except _AbandonedError:
            return
        except AcausalError as error:
            self.state = "failed"
            self.failure = str(error)
            self.log(f"failed: {error}")
            return
        self.steps += 1
        self._take_point()
        self._record()

    def _take_point(self) -> None:
        self.point = present_point(self._simulation)
        for message in take_messages(self._simulation):
            self._log(str(message))

    def _record(self) -> None:
        for record in self.on_step:
            record(self.point)

    def _miss(self, late: float) -> None:
        self.missed += 1
        if time.monotonic() > self._reported + _QUIET:
            self._reported = time.monotonic()
            self.log(f"missed a deadline by {late * 1000:,.0f} ms, {self.missed:,} so far")

    async def _publish(self) -> None:
        for publish in self.on_change:
            await publish()
