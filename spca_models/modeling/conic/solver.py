"""The base class of conic solver plugins."""

import dataclasses
from abc import abstractmethod
from collections.abc import Callable, Iterator
from typing import ClassVar, NamedTuple

import numpy as np

from spca_callbacks import Session
from spca_callbacks.arrays import Floats
from spca_models.errors import InputError
from spca_models.kept import Duals
from spca_models.modeling.conic.form import ConicForm, Translator
from spca_models.modeling.conic.safe_bound import is_feasible, safe_bound
from spca_models.modeling.solver import Capability, Limits, Solver, Termination


class ConicAnswer(NamedTuple):
    """A solver's primal and dual vectors, however rough. `termination` is None while it goes on."""

    termination: Termination | None
    primal: Floats
    dual: Floats


class ConicSolver(Solver):
    """Takes no solver at its word: the bound and "infeasible" are proved from the dual, and the solution is checked."""

    capabilities: ClassVar[frozenset[Capability]] = frozenset({Capability.CONES, Capability.PSD})
    is_certified: ClassVar[bool] = True

    def __init__(self) -> None:
        self._translator = Translator()
        self._dual: Floats | None = None

    def duals(self, unit: float = 1.0) -> Duals | None:
        """Those of the last solve, as `Result.duals` describes them, for the objective times `unit`."""
        return None if self._dual is None else self._translator.duals(self._dual, unit)

    @abstractmethod
    def answers(
        self, form: ConicForm, limits: Limits, accuracy: float, should_stop: Callable[[], bool]
    ) -> Iterator[ConicAnswer]:
        """Solve to about this relative accuracy. The last answer has a termination."""

    def solve(self, session: Session, limits: Limits) -> Termination:
        def should_stop() -> bool:
            with session.guard():
                session.report(session.unknown_bound, 0)
            return session.stopped

        self._dual = None
        try:
            form = self._translator.translate(session)
        except ValueError as error:
            raise InputError(str(error)) from error
        if should_stop():
            return Termination.STOPPED
        for termination, primal, dual in self.answers(form, limits, 100 * session.tolerance, should_stop):
            if termination is Termination.INFEASIBLE:
                without_objective = dataclasses.replace(form, gain=np.zeros_like(form.gain), offset=0.0)
                return termination if safe_bound(without_objective, dual) < 0 else Termination.STOPPED
            session.report(session.sign * safe_bound(form, dual), 0)
            if np.isfinite(primal).all() and termination is not Termination.UNBOUNDED:
                session.iterate, self._dual = primal, dual
                if termination is Termination.FINISHED and is_feasible(form, primal):
                    session.record(primal)
            if termination is not None:
                return termination
            if session.stopped:
                break
        return Termination.STOPPED
