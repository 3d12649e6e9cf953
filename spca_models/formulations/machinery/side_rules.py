"""Side constraints on a relaxation: relaxed for its bound, and kept as written for its supports."""

from collections.abc import Callable

import numpy as np
import pyomo.environ as pyo
from pyomo.common.collections import ComponentMap

from spca_callbacks.columns import Columns
from spca_callbacks.cones import declared_cones
from spca_callbacks.feasibility import ModelCheck
from spca_callbacks.pyomo_types import Model
from spca_models.errors import InputError
from spca_models.modeling.whole_model import make_algebraic


class SideRules:
    """Adds side constraints to a relaxation. `check` holds them as they were written, for a binary `z`.

    The model keeps what is convex: integers become continuous, and nonlinear and SOS constraints are left out.
    """

    def __init__(self, model: Model, add: Callable[[], object]) -> None:
        """Whatever `add` adds to the model counts as a side constraint."""
        own = list(model.component_data_objects((pyo.Constraint, pyo.SOSConstraint), active=True))
        own_variables = {id(variable) for variable in Columns(model).variables}
        own_cones = {id(cones) for _, cones in declared_cones(model)}
        domains = ComponentMap((z, z.domain) for z in model.z.values())
        for z in domains:
            z.domain = pyo.Binary
        add()
        make_algebraic(model)
        own = [constraint for constraint in own if constraint.active]
        for constraint in own:
            constraint.deactivate()
        self.columns = columns = Columns(model)
        self.is_added = np.array([id(variable) not in own_variables for variable in columns.variables])
        cones = [(name, each) for name, each in declared_cones(model) if id(each) not in own_cones]
        try:
            self.check = ModelCheck(model, columns, cones)
        except ValueError as error:
            raise InputError(str(error)) from error
        special_sets = model.component_data_objects(pyo.SOSConstraint, active=True)
        self.left_out = [*(each.constraint for each in self.check.curved), *special_sets]
        self.rows = list(self.check.rows.rows)
        for constraint in self.left_out:
            constraint.deactivate()
        for constraint in own:
            constraint.activate()
        for variable in (columns.variables[i] for i in columns.integers):
            if variable in domains:
                variable.domain = domains[variable]
            elif id(variable) not in own_variables:
                variable.bounds, variable.domain = variable.bounds, pyo.Reals
