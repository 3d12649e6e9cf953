"""Where the seconds of a solve with a model went, and whether it came as far as the solver."""

import math
import threading
import time
from collections.abc import Iterator, MutableMapping, Sequence
from contextlib import contextmanager
from dataclasses import replace

from spca_callbacks import Session
from spca_models.modeling.solver import Limits, Solver, Termination
from spca_models.runtime.clock import Clock

BUILD, TRANSLATE, SOLVER, CALLBACKS = PHASES = (
    "build_seconds",
    "translate_seconds",
    "solver_seconds",
    "callback_seconds",
)
NEVER_STARTED = "The solver was never started"


class Account:
    """Charges each second to at most one phase, in a result's `stats`."""

    def __init__(
        self, stats: MutableMapping[str, float], notes: list[str], asked_for: Sequence[object]
    ) -> None:
        self.stats, self.notes = stats, notes
        self.asked_for = asked_for
        """The classes of the callbacks that the user named."""
        self.session: Session | None = None
        self.clock = Clock(math.inf)
        """The solve's own. As there, the time spent compiling does not count."""
        self.has_solver_started = bool(stats.get(SOLVER))  # An earlier attempt counts.
        self._phase: str | None = None
        self._since, self._in_callbacks = time.perf_counter(), 0.0
        stats.update({phase: stats.get(phase, 0.0) for phase in PHASES})

    def switch(self, phase: str | None) -> str | None:
        """Returns the phase that ends."""
        now = time.perf_counter() - self.clock.compile_seconds
        counts = self.session.stats.values() if self.session else ()
        in_callbacks = sum(each["seconds"] for each in counts)
        if self._phase is not None:
            self.stats[self._phase] += max(
                0.0, now - self._since - max(0.0, in_callbacks - self._in_callbacks)
            )
        ended, self._phase, self._since, self._in_callbacks = self._phase, phase, now, in_callbacks
        return ended

    def note_if_never_started(self, is_cut_short: bool) -> None:
        if not self.has_solver_started:
            why = (
                "time ran out or the solve was stopped" if is_cut_short else "the answer was known without it"
            )
            self.notes.append(f"{NEVER_STARTED}, because {why}.")


class _ThisThread(threading.local):
    account: Account | None = None


_thread = _ThisThread()


def current_account() -> Account:
    return _thread.account or Account({}, [], ())


@contextmanager
def accounting(account: Account) -> Iterator[None]:
    outer, _thread.account = _thread.account, account
    try:
        yield
    finally:
        _thread.account = outer


@contextmanager
def spending(phase: str | None) -> Iterator[Account]:
    account = current_account()
    outer = account.switch(phase)
    try:
        yield account
    finally:
        account.switch(outer)


def timed_solve(solver: Solver, session: Session, limits: Limits) -> Termination:
    """One call of a plugin, which translates until it first asks for the time that is left."""
    has_asked = False

    def remaining_seconds() -> float:
        nonlocal has_asked
        if not has_asked:
            has_asked = account.has_solver_started = True
            account.switch(SOLVER)
        return limits.remaining_seconds()

    with spending(TRANSLATE) as account:
        termination = solver.solve(session, replace(limits, remaining_seconds=remaining_seconds))
        account.has_solver_started |= termination is not Termination.STOPPED  # A plugin may never ask.
    return termination


def add_counts(callbacks: dict[str, dict[str, float]], more: dict[str, dict[str, float]]) -> None:
    for name, counts in more.items():
        totals = callbacks.setdefault(name, {})
        totals.update({key: totals.get(key, 0) + count for key, count in counts.items()})
