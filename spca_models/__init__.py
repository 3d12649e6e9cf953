"""Sparse PCA with a proof."""

import importlib

from spca_models import moved as moved
from spca_models.runtime.version import __version__ as __version__

# Not from `typing`: until the command's first imports end, Ctrl-C prints a traceback.
TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from spca_models.engine.config import load_config
    from spca_models.engine.method import Method
    from spca_models.engine.registry import register
    from spca_models.engine.run import Progress, Run
    from spca_models.engine.settings import Settings
    from spca_models.engine.solve import select, solve
    from spca_models.errors import (
        CertificateError,
        InfeasibleError,
        InputError,
        SolverError,
        SpcaError,
        UnsupportedError,
    )
    from spca_models.estimator import PrincipalVariables, SparsePCA, SparsePCACV
    from spca_models.formulations.machinery.built import Built, build
    from spca_models.kept import AddedCut, KeptModel
    from spca_models.matrices.validation import whole_number
    from spca_models.modeling.any_model import ModelResult, solve_model
    from spca_models.modeling.solver import Availability, Capability, Limits, Solver, Termination
    from spca_models.problem import Problem
    from spca_models.problem.goal import Goal, SubsetGoal
    from spca_models.problem.loaded import LoadedTable, read_table
    from spca_models.problem.nodes import Bound, Node
    from spca_models.proofs.verification import Verified, verify
    from spca_models.result import Component, Result
    from spca_models.runtime.solver_log import SolverLog
    from spca_models.studies.comparison import Comparison
    from spca_models.studies.experiment import compare
    from spca_models.studies.path import Path, path
    from spca_models.studies.resampling.cross_validation import CrossValidation, cross_validate
    from spca_models.studies.resampling.permutation import PermutationTest, permutation_test
    from spca_models.studies.resampling.stability import Stability, stability
    from spca_models.studies.runners_up import best_supports
    from spca_models.svd import SvdResult, sparse_svd


__all__ = [
    "AddedCut",
    "Availability",
    "Bound",
    "Built",
    "Capability",
    "CertificateError",
    "Comparison",
    "Component",
    "CrossValidation",
    "Goal",
    "InfeasibleError",
    "InputError",
    "KeptModel",
    "Limits",
    "LoadedTable",
    "Method",
    "ModelResult",
    "Node",
    "Path",
    "PermutationTest",
    "PrincipalVariables",
    "Problem",
    "Progress",
    "Result",
    "Run",
    "Settings",
    "Solver",
    "SolverError",
    "SolverLog",
    "SparsePCA",
    "SparsePCACV",
    "SpcaError",
    "Stability",
    "SubsetGoal",
    "SvdResult",
    "Termination",
    "UnsupportedError",
    "Verified",
    "best_supports",
    "build",
    "compare",
    "cross_validate",
    "load_config",
    "path",
    "permutation_test",
    "read_table",
    "register",
    "select",
    "solve",
    "solve_model",
    "sparse_svd",
    "stability",
    "verify",
    "whole_number",
]

_HOMES = {
    "engine.config": "load_config",
    "engine.method": "Method",
    "engine.registry": "register",
    "engine.run": "Progress Run",
    "engine.settings": "Settings",
    "engine.solve": "select solve",
    "errors": "CertificateError InfeasibleError InputError SolverError SpcaError UnsupportedError",
    "estimator": "PrincipalVariables SparsePCA SparsePCACV",
    "formulations.machinery.built": "Built build",
    "kept": "AddedCut KeptModel",
    "matrices.validation": "whole_number",
    "modeling.any_model": "ModelResult solve_model",
    "modeling.solver": "Availability Capability Limits Solver Termination",
    "problem": "Problem",
    "problem.loaded": "LoadedTable read_table",
    "problem.goal": "Goal SubsetGoal",
    "problem.nodes": "Bound Node",
    "proofs.verification": "Verified verify",
    "result": "Component Result",
    "runtime.solver_log": "SolverLog",
    "studies.comparison": "Comparison",
    "studies.experiment": "compare",
    "studies.path": "Path path",
    "studies.resampling.cross_validation": "CrossValidation cross_validate",
    "studies.resampling.permutation": "PermutationTest permutation_test",
    "studies.resampling.stability": "Stability stability",
    "studies.runners_up": "best_supports",
    "svd": "SvdResult sparse_svd",
}


def __getattr__(name: str) -> "Any":
    """Names load on first use, so that the command can take charge of Ctrl-C before any slow import."""
    from importlib.util import find_spec

    for home, names in _HOMES.items():
        if name in names.split():
            globals()[name] = getattr(importlib.import_module(f"{__name__}.{home}"), name)
            return globals()[name]
    if not name.startswith("_") and name.isidentifier() and find_spec(f"{__name__}.{name}"):
        return importlib.import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
