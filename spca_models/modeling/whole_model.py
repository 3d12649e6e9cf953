"""Makes sure that a solver is sent all of a model: logic is rewritten, and what cannot be sent is refused."""

import logging

import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept
from pyomo.gdp import Disjunct, Disjunction
from pyomo.network import Port

from spca_callbacks.cones import Cones
from spca_callbacks.pyomo_types import Model
from spca_models.errors import InputError

_SENT = (pyo.Block, pyo.Var, pyo.Constraint, pyo.SOSConstraint, pyo.Objective)
_ONLY_DATA = (
    pyo.Set, pyo.RangeSet, pyo.SetOf, pyo.Param, pyo.Expression, pyo.BooleanVar, pyo.BuildAction, pyo.BuildCheck,
    pyo.ExternalFunction, pyo.Suffix, Port,
)  # fmt: skip
# In this order, since logic can become disjunctions. Big-M also rewrites the logic within disjuncts.
_TRANSFORMATIONS = {pyo.LogicalConstraint: "contrib.logical_to_disjunctive", Disjunction: "gdp.bigm"}
# Pyomo's writers read these suffixes as special ordered sets.
_SUFFIXES_THAT_CONSTRAIN = ("sosno", "ref")


def make_algebraic(model: Model) -> None:
    """Afterwards the model's constraints, cones and domains say all that it says. The rewriting stays."""
    if not hasattr(model, "component_data_objects") or not model.is_constructed():
        raise InputError(f"The model must be a Pyomo ConcreteModel, not a {type(model).__name__}.")
    for disjunct in model.component_data_objects(Disjunct, active=True, descend_into=(pyo.Block, Disjunct)):
        for block in disjunct.block_data_objects(active=True):
            if cones := [name for name, item in vars(block).items() if isinstance(item, Cones)]:
                raise InputError(
                    f"The cone {cones[0]!r} is inside the disjunct {disjunct.name}, which cannot hold one."
                )
    for kind, transformation in _TRANSFORMATIONS.items():
        if first := [item.name for item in model.component_data_objects(kind, active=True)][:1]:
            _transform(model, transformation, first[0])
    for component in model.component_objects(active=True):
        is_known = component.ctype in _SENT or component.ctype in _ONLY_DATA
        if component.ctype is pyo.Suffix:
            is_known = component.local_name not in _SUFFIXES_THAT_CONSTRAIN
        if not is_known and _has_active_member(component):
            raise InputError(
                f"The model's {component.ctype.__name__} {component.name!r} cannot be sent to a solver. "
                "Rewrite it as constraints, for example by one of Pyomo's transformations, or deactivate it."
            )
    _check_domains(model)


def load_logic(model: Model) -> None:
    """Give each Boolean variable the value of the binary that stands for it."""
    for boolean in model.component_data_objects(pyo.BooleanVar, descend_into=(pyo.Block, Disjunct)):
        if (binary := boolean.get_associated_binary()) is not None and binary.value is not None:
            boolean.set_value(binary.value > 0.5)


def _transform(model: Model, transformation: str, name: str) -> None:
    try:
        with LoggingIntercept(module="pyomo", level=logging.ERROR):
            pyo.TransformationFactory(transformation).apply_to(model)
    except Exception as error:  # The transformations share no class of error.
        raise InputError(
            f"Pyomo cannot rewrite the model's logic, such as {name!r}, as constraints: {' '.join(str(error).split())}"
        ) from error


def _has_active_member(component: pyo.Component) -> bool:
    members = component.values() if component.is_indexed() else [component]
    return any(getattr(member, "active", True) for member in members)


def _check_domains(model: Model) -> None:
    components = model.component_objects(pyo.Var, descend_into=(pyo.Block, Disjunct))
    variables = (each for component in components for each in component.values())
    for variable in {id(each.domain): each for each in variables if not each.fixed}.values():
        lower, _, step = variable.domain.get_interval()
        if step != 0 and not (step == 1 and (lower is None or lower == int(lower))):
            raise InputError(
                f"The domain of {variable.name} is neither an interval nor a run of whole numbers, so no solver can be "
                "sent it. Write it with an integer variable, as in x = 5 n."
            )
