"""Pyomo models with cones as sparse conic programs, and bounds that hold whatever a solver returns."""

from spca_models.modeling.conic.form import ConicForm
from spca_models.modeling.conic.solver import ConicAnswer, ConicSolver

__all__ = ["ConicAnswer", "ConicForm", "ConicSolver"]
