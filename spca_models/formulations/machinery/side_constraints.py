"""Adds a user's own constraints to a formulation's model."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np
import pyomo.environ as pyo
from pyomo.common.modeling import unique_component_name
from pyomo.core.expr.boolean_value import BooleanValue
from pyomo.core.expr.relational_expr import RelationalExpression
from pyomo.gdp import Disjunction

from spca_callbacks.pyomo_types import Expression, Model
from spca_models.errors import InputError
from spca_models.modeling.reductions import add_constraint

_CONSTRAINTS = (pyo.Constraint, pyo.SOSConstraint, pyo.LogicalConstraint, Disjunction)


def add_side_constraints(model: Model, function: Callable[[Model], Expression]) -> None:
    """`function` adds components to the model, or returns or yields constraint expressions, or both."""
    before = _objectives(model)
    returned = function(model)
    if isinstance(returned, Iterator):  # A generator changes the model only as it runs.
        returned = list(returned)
    if [id(part) for part in _objectives(model)] != [id(part) for part in before]:
        raise InputError(
            "constraints changed the model's objective. To maximise something else, state it as a Goal."
        )
    if returned is None or returned is model:
        return
    is_several = (
        isinstance(returned, Iterable) and not isinstance(returned, str) and not hasattr(returned, "ctype")
    )
    constraints = pyo.ConstraintList()
    model.add_component(unique_component_name(model, "side_constraints"), constraints)
    items: list[Expression] = list(returned) if is_several else [returned]
    for item in items:
        if isinstance(item, RelationalExpression | bool | np.bool_):
            add_constraint(constraints, item)
        elif isinstance(item, BooleanValue) and not hasattr(item, "parent_block"):
            model.add_component(unique_component_name(model, "side_logic"), pyo.LogicalConstraint(expr=item))
        elif getattr(item, "ctype", None) not in _CONSTRAINTS:
            raise InputError(f"constraints returned {item}, which is not a constraint like model.z[0] <= 1.")
        elif item.parent_block() is None:
            model.add_component(unique_component_name(model, "side_constraint"), item)
        elif item.model() is not model:
            raise InputError(f"constraints returned {item}, which belongs to another model.")


def _objectives(model: Model) -> list[object]:
    objectives = model.component_data_objects(pyo.Objective, active=True)
    return [part for each in objectives for part in (each.expr, each.sense)]
