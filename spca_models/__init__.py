"""Sparse PCA with a proof."""

import importlib
from typing import TYPE_CHECKING, Any

from spca_models.engine.config import load_config
from spca_models.engine.method import Method
from spca_models.engine.registry import register
from spca_models.engine.run import Progress, Run
from spca_models.engine.solve import solve
from spca_models.errors import CertificateError, InfeasibleError, InputError, SolverError, SpcaError
from spca_models.modeling.sessions import ModelResult, solve_model
from spca_models.modeling.solver import Availability, Capability, Limits, Solver, Termination
from spca_models.moved import new_name
from spca_models.problem import Problem
from spca_models.proofs.verification import Verified, verify
from spca_models.result import Component, Result
from spca_models.runtime.version import __version__ as __version__
from spca_models.studies.path import Path, path
from spca_models.studies.runners_up import best_supports
from spca_models.svd import SvdResult, sparse_svd

if TYPE_CHECKING:
    from spca_models.estimator import SparsePCA


__all__ = [
    "Availability",
    "Capability",
    "CertificateError",
    "Component",
    "InfeasibleError",
    "InputError",
    "Limits",
    "Method",
    "ModelResult",
    "Path",
    "Problem",
    "Progress",
    "Result",
    "Run",
    "Solver",
    "SolverError",
    "SparsePCA",
    "SpcaError",
    "SvdResult",
    "Termination",
    "Verified",
    "best_supports",
    "load_config",
    "path",
    "register",
    "solve",
    "solve_model",
    "sparse_svd",
    "verify",
]


def __getattr__(name: str) -> Any:
    """The estimator loads on first use, since importing scikit-learn takes longer than most solves."""
    if name == "SparsePCA":
        return importlib.import_module("spca_models.estimator").SparsePCA
    if module := new_name(f"{__name__}.{name}"):
        return importlib.import_module(module)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
