"""Fills in what `keep_model=True` leaves on a result."""

import math
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial

import numpy as np
from pyomo.core import Constraint

from spca_callbacks import Callback, Point, Session
from spca_callbacks.arrays import Floats
from spca_callbacks.columns import Columns
from spca_callbacks.pyomo_types import Model
from spca_callbacks.rows import rows_of
from spca_callbacks.session import CutEvent
from spca_models.engine.run import Run
from spca_models.formulations.machinery.link import Link
from spca_models.kept import AddedCut, KeptModel
from spca_models.modeling.printing import showing_cones
from spca_models.modeling.whole_model import load_logic


class _Tighten(Callback):
    name = "tighten"


class Keeper:
    """Gathers one model's cuts over its sessions. It does nothing unless the run keeps its model."""

    def __init__(self, run: Run, model: Model) -> None:
        self._run, self.is_wanted = run, run.settings.keep_model
        self.kept = KeptModel(model=model, unit=run.unit)

    def watch(self, session: Session) -> None:
        if self.is_wanted:
            session.cut_watchers.append(watcher := partial(self._note, session.columns))
            session.pruning_watchers.append(watcher)

    def _note(self, columns: Columns, cut: CutEvent) -> None:
        added = AddedCut(
            callback=cut.callback.name,
            depth=cut.depth,
            round=cut.round,
            violation=cut.violation,
            variables=[columns.variables[i].name for i in cut.row.positions],
            coefficients=cut.row.coefficients,
            upper=float(cut.row.upper),
        )
        self.kept.cuts.append(added)

    @contextmanager
    def noting_new_rows(self, session: Session, point: Point, round_number: int) -> Iterator[None]:
        """Notes the linear constraints that the block adds to the model as cuts of "tighten"."""
        members = partial(session.model.component_data_objects, Constraint, active=True)
        before = set(map(id, members())) if self.is_wanted else None
        yield
        for member in () if before is None else [each for each in members() if id(each) not in before]:
            with suppress(ValueError):  # It is not linear, or has variables that the solve did not.
                for row in rows_of(member.expr, session.columns):
                    self._note(
                        session.columns,
                        CutEvent(_Tighten(), row, 0, round_number, row.violation(point), point),
                    )

    def keep_best(self, session: Session, link: Link) -> None:
        """For an exact model. One whose objective can overstate a support may rank another above the run's."""
        if not self.is_wanted:
            return
        run, columns, values = self._run, session.columns, session.best
        if values is not None and (values[columns.positions(session.model.z)][run.support] < 0.5).any():
            given = columns.dense(link.solution_of(run.supports, run.loadings))
            values = np.where(np.isnan(given), values, given)
        objective = session.best_objective
        self.keep(columns, values, -math.inf if objective is None else session.sign * objective)

    def keep(self, columns: Columns, values: Floats | None, worth: float = math.inf) -> None:
        """Load the solution, and leave the model on the run, unless another's solution is worth more."""
        run = self._run
        if self.is_wanted and worth >= run.kept_worth:
            for variable in columns.variables if values is None else ():
                if not variable.fixed:
                    variable.set_value(None)  # What the checks left there is no solution.
            if values is not None:
                columns.load(values)
                load_logic(self.kept.model)
                if hasattr(self.kept.model, "z"):
                    self.kept.z = values[columns.positions(self.kept.model.z)]
            showing_cones(self.kept.model)
            run.kept, run.kept_worth = self.kept, worth
