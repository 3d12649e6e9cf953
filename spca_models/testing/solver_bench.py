"""Runs a solver plugin on small models with known answers. Nothing retries or repairs what it says."""

from collections.abc import Callable, Sequence
from contextlib import nullcontext
from typing import NamedTuple

import numpy as np
import pyomo.environ as pyo

from spca_callbacks import Assignment, Callback, Node, Session
from spca_callbacks.pyomo_types import Model
from spca_callbacks.session import FalseClaimError
from spca_models.modeling.cut_loop import solved_with_cuts
from spca_models.modeling.sessions import limits_of, open_session
from spca_models.modeling.settings import SolverSettings
from spca_models.modeling.solver import Capability, Solver, Termination
from spca_models.runtime.clock import Clock

GAP = 1e-5


class Breach(Exception):
    """The plugin did wrong. The message is a sentence about it."""


def require(holds: object, otherwise: str) -> None:
    if not holds:
        raise Breach(otherwise)


class Packing:
    """A knapsack with three rows, whose profits follow the weights so that a solver has to branch."""

    def __init__(self, items: int, sign: int = 1, offset: float = 0.0) -> None:
        rng, model = np.random.default_rng(1), pyo.ConcreteModel()
        weights = rng.uniform(10, 100, (3, items))
        room, self.profits = weights.sum(axis=1) / 2, weights.sum(axis=0) + rng.uniform(0, 9, items)
        model.x = pyo.Var(range(items), domain=pyo.Binary)
        self.model, self.sign, self.offset, self.x = model, sign, offset, list(model.x.values())
        model.fits = pyo.Constraint(range(3), rule=lambda _, r: sum(weights[r] * self.x) <= room[r])
        model.profit = pyo.Objective(expr=sign * sum(self.profits * self.x) + offset, sense=-sign)
        picks = (np.arange(2**items)[:, None] >> np.arange(items)) & 1
        picks = picks[(picks @ weights.T <= room).all(axis=1)]
        self.ranked = picks[np.argsort(-picks @ self.profits)]
        """Every solution, best first."""

    def value(self, rank: int = 0) -> float:
        return self.sign * float(self.ranked[rank] @ self.profits) + self.offset

    def best_in(self, node: Node) -> int | None:
        """The rank of the node's best solution."""
        inside = ((node.lower(self.x) <= self.ranked) & (self.ranked <= node.upper(self.x))).all(axis=1)
        return int(inside.argmax()) if inside.any() else None


def market_split() -> Model:
    """Solutions come at once, and the proof takes far longer than any limit here."""
    weights, model = np.random.default_rng(0).integers(0, 100, (4, 32)), pyo.ConcreteModel()
    model.x, model.miss = pyo.Var(range(32), domain=pyo.Binary), pyo.Var(range(4), bounds=(0, None))
    model.split = pyo.Constraint(
        range(4), rule=lambda m, r: sum(weights[r] * list(m.x.values())) + m.miss[r] == weights[r].sum() // 2
    )
    model.total = pyo.Objective(expr=sum(model.miss.values()))
    return model


class Outcome(NamedTuple):
    termination: Termination
    session: Session

    def require_end(self, *allowed: Termination) -> None:
        require(self.termination in allowed, f"It returned '{self.termination}', and not '{allowed[0]}'.")

    def require_optimum(self, optimum: float) -> None:
        self.require_end(Termination.FINISHED)
        found, bound, slack = self.session.best_objective, self.session.bound, 10 * GAP * abs(optimum)
        said = f"and the optimum is {optimum:.8g}."
        require(found is not None, f"It recorded no solution that holds, {said}")
        require(abs((found or 0) - optimum) <= slack, f"Its best solution has the value {found}, {said}")
        beyond = self.session.sign * (bound - optimum)
        require(-1e-9 * abs(optimum) <= beyond <= slack, f"It finished with the bound {bound:.8g}, {said}")


class Bench:
    def __init__(self, name: str, make: Callable[[], Solver]) -> None:
        self._name, self._make, self.capabilities = name, make, make().capabilities

    def packing(self, sign: int = 1, offset: float = 0.0) -> Packing:
        """A solver without callbacks starts again after each cut, so it gets a smaller model."""
        return Packing(14 if Capability.LAZY_CUTS in self.capabilities else 6, sign, offset)

    def run(
        self,
        model: Model,
        callbacks: Sequence[Callback] = (),
        clock: Clock | None = None,
        start: Assignment | None = None,
    ) -> Outcome:
        solver, settings = self._make(), SolverSettings(gap=GAP)
        limits = limits_of(settings, self._name, clock or Clock(60))
        with open_session(solver, model, callbacks, settings) as session:
            if start is not None:
                session.warm_start(start)
            in_loop = (session.lazy or session.pruners) and Capability.LAZY_CUTS not in self.capabilities
            with (
                solved_with_cuts(solver, session, limits)
                if in_loop
                else nullcontext(solver.solve(session, limits))
            ) as termination:
                require(not isinstance(session.error, FalseClaimError), f"It {session.error}.")
        if session.error is not None:
            raise session.error
        # A solver that is told of the best solution, and prunes the rest, may see none of its own.
        if termination is Termination.INFEASIBLE and session.pruners and session.best is not None:
            session.report(-session.unknown_bound, 0)
            termination = Termination.FINISHED
        return Outcome(termination, session)
