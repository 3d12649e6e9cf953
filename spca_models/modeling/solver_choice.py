"""Finds a solver by name, and checks before any work that it can run a model."""

from spca_callbacks.pyomo_types import Model
from spca_models.errors import InputError, SolverError
from spca_models.modeling.solver import Capability, Solver
from spca_models.runtime.plugins import Registry

solvers = Registry("solver", Solver)

# What the shared layer supplies to any solver: cuts for cones, and re-solves for callbacks.
_SUPPLIED = {Capability.CONES, Capability.PSD, Capability.LAZY_CUTS, Capability.NODE_BOUNDS}


def load_solver(name: str, needs: frozenset[Capability], user: str) -> Solver:
    """The solver, if it can do what `user` needs and can run here."""
    solver = _find(name)
    if lacking := _lacking(needs, solver.capabilities):
        raise InputError(
            f"Solver {name!r} cannot run {user}: it lacks the capability {', '.join(sorted(lacking))}. "
            f"These solvers fit: {', '.join(fitting_solvers(needs)) or 'none'}."
        )
    availability = solver.availability()
    if not availability.usable:
        raise SolverError(f"Solver {name!r} cannot run here. {availability.detail}")
    return solver


def _lacking(needs: frozenset[Capability], capabilities: frozenset[Capability]) -> frozenset[Capability]:
    by_binaries = {Capability.SOS2} if Capability.INTEGERS in capabilities else set()
    return needs - _SUPPLIED - by_binaries - capabilities


def _find(name: str) -> Solver:
    if name not in solvers:
        generic = solvers.load("pyomo")
        if generic.knows(name):
            return generic(name)
    return solvers.load(name)()


def fitting_solvers(needs: frozenset[Capability]) -> list[str]:
    """The registered solvers that can run a model with these needs, installed or not."""
    fitting = []
    for name in solvers.names():
        try:
            if name != "pyomo" and not _lacking(needs, solvers.load(name).capabilities):
                fitting.append(name)
        except SolverError:
            continue
    return fitting


def model_needs(model: Model) -> frozenset[Capability]:
    """What a built model asks of a solver. Any nonlinear term counts as nonconvex."""
    from pyomo.core import Constraint, Objective, SOSConstraint, Var

    from spca_callbacks.array_constraint import ArrayConstraint

    components = model.component_objects(Constraint, active=True)
    written = [c for c in components if not isinstance(c, ArrayConstraint) or c.active_rows() is None]
    algebra = [item.body for each in written for item in each.values() if item.active]
    algebra += [item.expr for item in model.component_data_objects(Objective, active=True)]
    present = {
        Capability.INTEGERS: any(v.is_integer() and not v.fixed for v in model.component_data_objects(Var)),
        Capability.SOS2: any(True for _ in model.component_data_objects(SOSConstraint, active=True)),
        Capability.NONCONVEX: any(expression.polynomial_degree() not in (0, 1) for expression in algebra),
    }
    return frozenset(need for need, is_present in present.items() if is_present)
