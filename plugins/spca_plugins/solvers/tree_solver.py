"""What the CPLEX and Xpress plugins share around the solve. Neither imports its package until it solves."""

import re
from importlib import metadata
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from spca_callbacks import Session
from spca_callbacks.arrays import Sparse
from spca_models import Availability, Capability, InputError, Limits, Solver, Termination
from spca_plugins.solvers.any_pyomo import AnyPyomoSolver
from spca_plugins.solvers.optional import installed

if TYPE_CHECKING:
    from spca_callbacks.form import Form


class TreeSolver(Solver):
    capabilities: ClassVar = frozenset(
        {Capability.INTEGERS, Capability.SOS2, Capability.LAZY_CUTS, Capability.NODE_BOUNDS}
    )
    package: ClassVar[str]
    """Also the name of the extra, and Pyomo's name for the solver."""
    oldest: ClassVar[tuple[int, int]]
    """The first version whose callbacks the plugin can use."""

    def __new__(cls) -> Solver:  # type: ignore[misc]
        """Without a recent package, Pyomo may still reach the solver: by an executable, or an older package."""
        try:
            version = tuple(map(int, re.findall(r"\d+", metadata.version(cls.package))))
        except metadata.PackageNotFoundError:
            version = ()
        if version < cls.oldest and (generic := AnyPyomoSolver(cls.package)).availability().usable:
            return generic
        return super().__new__(cls)

    def availability(self) -> Availability:
        return installed(self.package, self.package)


def form_for(solver: str, session: Session) -> "Form":
    """The model, unless the solver would miss a part of it."""
    form = session.form
    if missed := form.beyond("special_sets"):
        raise InputError(f"{solver}'s plugin cannot take {missed}. Use scip.")
    return form


def linear_rows(form: "Form") -> tuple[Sparse, list[str], list[float]]:
    """A row, its sense and its side for each finite side. A range's width would be rounded, and lose its sign."""
    is_equation = form.lower == form.upper
    sides = np.column_stack([form.upper, form.upper, form.lower])
    rows, kinds = np.nonzero(np.column_stack([is_equation, ~is_equation, ~is_equation]) & np.isfinite(sides))
    return form.matrix[rows], ["ELG"[kind] for kind in kinds], sides[rows, kinds].tolist()


def first_solution(session: Session) -> tuple[list[int], list[float]]:
    """The columns and values of the best solution so far, or else of a partial start."""
    session.take_unsent_solution()
    start = session.start if session.best is None else session.best
    known = [] if start is None else np.flatnonzero(~np.isnan(start)).tolist()
    return known, [] if start is None else start[known].tolist()


def may_resume(termination: Termination, session: Session, limits: Limits, has_own_limit: bool) -> bool:
    """A solver's clock also counts the time that a callback spends compiling; ours does not."""
    is_early = termination is Termination.TIME_LIMIT and limits.remaining_seconds() > 0.05
    return is_early and not (has_own_limit or session.stopped)
