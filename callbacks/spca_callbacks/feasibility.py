"""Checks a full assignment against a Pyomo model's own constraints, with no solver."""

import numpy as np

from spca_callbacks.arrays import Floats
from spca_callbacks.columns import Columns
from spca_callbacks.pyomo_types import Component, Model


def satisfies_model(model: Model, columns: Columns, values: Floats, tolerance: float) -> bool:
    """Leaves `values` loaded in the model."""
    from pyomo.core import Constraint, SOSConstraint

    whole = values[columns.is_integer]
    if not (
        (values >= columns.lower - tolerance).all()
        and (values <= columns.upper + tolerance).all()
        and (np.abs(whole - whole.round()) <= tolerance).all()
    ):
        return False
    columns.load(values)
    constraints = model.component_data_objects(Constraint, active=True)
    special_sets = model.component_data_objects(SOSConstraint, active=True)
    return all(_holds(constraint, tolerance) for constraint in constraints) and all(
        _is_special_ordered(special_set, tolerance) for special_set in special_sets
    )


def _holds(constraint: Component, tolerance: float) -> bool:
    from pyomo.core import value

    lower, body, upper = constraint.to_bounded_expression(evaluate_bounds=True)
    try:
        activity = value(body, exception=False)
    except (ArithmeticError, ValueError):
        return False
    return (
        activity is not None
        and not isinstance(activity, complex)
        and (lower is None or activity >= lower - tolerance * max(1.0, abs(lower)))
        and (upper is None or activity <= upper + tolerance * max(1.0, abs(upper)))
    )


def _is_special_ordered(special_set: Component, tolerance: float) -> bool:
    ordered = sorted(special_set.get_items(), key=lambda item: item[1])
    used = [i for i, (variable, _) in enumerate(ordered) if abs(variable.value) > tolerance]
    return not used or used[-1] - used[0] < special_set.level
