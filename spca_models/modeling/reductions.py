"""Rewrites a model's cones, special ordered sets and badly scaled rows into what a solver takes."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import numpy as np
import pyomo.environ as pyo
from pyomo.common.modeling import unique_component_name
from scipy.sparse import csr_array

from spca_callbacks import PsdCone, RotatedCones, SecondOrderCones, Session
from spca_callbacks.array_constraint import ArrayConstraint
from spca_callbacks.columns import Columns
from spca_callbacks.cones import declared_cones
from spca_callbacks.linear_array import LinearArray
from spca_callbacks.linear_rows import LinearRows
from spca_callbacks.pyomo_types import Expression, Model
from spca_callbacks.rows import Row, for_solver, is_extreme, scale_for, suits_solver
from spca_models.errors import InputError
from spca_models.modeling.solver import Capability, Solver

_ROOM = 1e-6


@contextmanager
def temporary_constraints(model: Model, name: str) -> Iterator[pyo.ConstraintList]:
    """A constraint list that is part of the model only within the block."""
    constraints = pyo.ConstraintList()
    model.add_component(unique_component_name(model, name), constraints)
    try:
        yield constraints
    finally:
        model.del_component(constraints)


@contextmanager
def bridge_cones(session: Session, solver: Solver) -> Iterator[None]:
    """A conic solver reads cones itself. For others they become quadratic constraints, or else lazy cuts."""
    with temporary_constraints(session.model, "cones") as constraints:
        for name, cones in declared_cones(session.model):
            if not solver.takes(cones, session.model):
                from spca_callbacks.cone_cuts import ConeCuts

                session.lazy.append(ConeCuts(cones, session.columns))
            elif not isinstance(cones, PsdCone) and Capability.PSD not in solver.capabilities:
                add_as_quadratics(cones, constraints)
            else:
                session.native_cones.append((name, cones))
        yield


@contextmanager
def scaled_rows(session: Session) -> Iterator[None]:
    """Within the block, scaled copies stand in for the constraints that a solver's tolerances would misjudge."""
    check, columns = session.model_check, session.columns
    rows, form = check.rows, check.form
    sizes = np.abs(rows.coefficients)
    units = rows.largest(sizes * ~columns.is_integer[rows.positions])
    is_suited = suits_solver(np.where(units > 0, units, rows.largest(sizes))) & (
        rows.sums(is_extreme(sizes)) == 0
    )
    changed = np.flatnonzero(~is_suited).tolist()
    replaced = [form.constraint(i) for i in np.unique(check.origins[changed]).tolist()]
    with temporary_constraints(session.model, "scaled_rows") as constraints, ExitStack() as stack:
        if changed:
            scaled = _as_constraint([for_solver(rows.row(i), columns) for i in changed], columns)
            session.model.add_component(unique_component_name(session.model, "scaled_linear_rows"), scaled)
            stack.callback(session.model.del_component, scaled)
        for curved in check.curved:
            if (scale := scale_for(curved.unit)) != 1:
                replaced.append(curved.constraint)
                lower, body, upper = curved.constraint.to_bounded_expression(evaluate_bounds=True)
                constraints.add((lower and scale * lower, scale * body, upper and scale * upper))
        try:
            for constraint in replaced:
                constraint.deactivate()
            yield
        finally:
            for constraint in replaced:
                constraint.activate()


def _as_constraint(scaled: list[Row], columns: Columns) -> ArrayConstraint:
    rows = LinearRows(scaled)
    # The exact check makes up for this room, which keeps the solver from losing a row's tight points.
    room = _ROOM * rows.largest(rows.coefficients) * (rows.sums(~columns.is_binary[rows.positions]) == 0)
    matrix = csr_array((rows.coefficients, (rows.owners, rows.positions)), shape=(len(scaled), len(columns)))
    return ArrayConstraint(LinearArray(columns.variables, matrix, np.zeros(len(scaled))) <= rows.upper + room)


@contextmanager
def bridge_special_sets(model: Model, solver: Solver) -> Iterator[None]:
    """For a solver that lacks them, binaries stand in for the model's SOS constraints within the block."""
    special_sets = list(model.component_data_objects(pyo.SOSConstraint, active=True))
    if not special_sets or Capability.SOS2 in solver.capabilities:
        yield
        return
    blocks = pyo.Block(range(len(special_sets)))
    model.add_component(unique_component_name(model, "special_sets"), blocks)
    try:
        for block, special_set in zip(blocks.values(), special_sets, strict=True):
            _add_as_binaries(special_set, block)
            special_set.deactivate()
        yield
    finally:
        model.del_component(blocks)
        for special_set in special_sets:
            special_set.activate()


def _add_as_binaries(special_set: pyo.SOSConstraint, block: Model) -> None:
    """One window of consecutive members is open, and the members outside it are zero."""
    members = [member for member, _ in sorted(special_set.get_items(), key=lambda item: item[1])]
    level = special_set.level
    if len(members) <= level:
        return
    block.window = pyo.Var(range(len(members) - level + 1), domain=pyo.Binary)
    block.one_window = pyo.Constraint(expr=pyo.quicksum(block.window.values()) == 1)
    block.zero_outside = pyo.ConstraintList()
    for i, member in enumerate(members):
        lower, upper = (member.value,) * 2 if member.fixed else member.bounds
        if lower is None or upper is None:
            raise InputError(
                f"This solver takes the SOS constraint {special_set.name} through binaries, which needs both "
                f"bounds on {member.name}. Bound it, or use the solver scip."
            )
        is_open = sum(block.window[start] for start in range(i - level + 1, i + 1) if start in block.window)
        if upper > 0:
            block.zero_outside.add(member <= upper * is_open)
        if lower < 0:
            block.zero_outside.add(member >= lower * is_open)


def add_as_quadratics(cones: SecondOrderCones | RotatedCones, constraints: pyo.ConstraintList) -> None:
    factors = 2 if isinstance(cones, RotatedCones) else 1
    for cone in cones.cones:
        squares = pyo.quicksum(entry**2 for entry in cone[factors:])
        for inequality in (*(side >= 0 for side in cone[:factors]), squares <= cone[0] * cone[factors - 1]):
            add_constraint(constraints, inequality)


def add_row(constraints: pyo.ConstraintList, row: Row, columns: Columns) -> None:
    terms = zip(row.coefficients.tolist(), row.positions.tolist(), strict=True)
    add_constraint(constraints, pyo.quicksum(c * columns.variables[i] for c, i in terms) <= float(row.upper))


def add_constraint(constraints: pyo.ConstraintList, inequality: Expression) -> None:
    """Like `constraints.add`, which refuses an inequality that Python has already reduced to True or False."""
    if hasattr(inequality, "is_expression_type"):
        constraints.add(inequality)
    elif not inequality:
        constraints.add(pyo.Constraint.Infeasible)
