"""Modules that have moved since a release. Imports and pickles that use the old path get the new module."""

import importlib
import sys
from collections.abc import Sequence
from importlib.machinery import ModuleSpec
from types import ModuleType

_MACHINERY = """admission agreement base budget_rows built cut_check disjoint_link keeping lifted link model_method
parts relaxation rounds side_constraints solutions true_points witnesses"""

MOVED = {
    "spca_models": {
        "blas": "runtime.blas",
        "bounds": "problem.bounds",
        "checkpoints": "engine.checkpoints",
        "clock": "runtime.clock",
        "comparing": "studies.comparison",
        "config": "engine.config",
        "conic": "modeling.conic",
        "covariance": "matrices.covariance",
        "deflating": "engine.deflation",
        "digests": "runtime.digests",
        "driver": "modeling.any_model",
        "evaluation": "problem.loadings",
        "execution": "engine.certificate",
        "exporting": "output.model_files",
        "extras": "engine.extras",
        "factored": "matrices.factored",
        **{f"formulations.{name}": f"formulations.machinery.{name}" for name in _MACHINERY.split()},
        "formulations.sdp_disjunctive": "formulations.sdp.disjunctive",
        "formulations.sdp_dnn": "formulations.sdp.dnn",
        "lookup": "engine.lookup",
        "memory": "runtime.memory",
        "method": "engine.method",
        "modes": "problem.shape",
        "moments": "matrices.moments",
        "options": "engine.options",
        "pairing": "modeling.solver_choice",
        "path_passes": "studies.path_passes",
        "paths": "studies.path",
        "proofs.verifying": "proofs.verification",
        "proofs.writing": "proofs.writer",
        "ranking": "studies.runners_up",
        "reductions": "modeling.reductions",
        "registry": "engine.registry",
        "report": "output.report",
        "resolving": "modeling.cut_loop",
        "run": "engine.run",
        "scaling": "problem.scaling",
        "series": "studies.series",
        "settings": "engine.settings",
        "solve_tasks": "studies.cluster_tasks",
        "solver": "modeling.solver",
        "solving": "engine.solve",
        "svd.solving": "svd.solve",
        "validation": "matrices.validation",
        "workers": "runtime.workers",
    },
    "spca_plugins": {
        "default_method": "auto.base",
        "disjoint.auto": "auto.disjoint",
        "heuristics.any_goal": "any_goal.local_search",
        "heuristics.packing": "heuristics.within_budget",
        "nonnegative.auto": "auto.nonnegative",
        "search.optimal_spca": "optimal_spca.method",
        "shared": "shared_support",
        "shared.auto": "auto.shared",
    },
}


def new_name(name: str) -> str | None:
    """Where a module, or the package that held it, is now."""
    package, _, path = name.partition(".")
    moves, (first, dot, rest) = MOVED.get(package, {}), path.partition(".")
    if path in moves:
        return f"{package}.{moves[path]}"
    return f"{package}.{moves[first]}{dot}{rest}" if first in moves else None


class _Redirect:
    """A finder and a loader, without the base classes, whose import would hold up the command's start."""

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        return ModuleSpec(name, self) if new_name(name) else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        """An import returns whatever stands in `sys.modules` afterwards, so both paths give one module."""
        sys.modules[module.__name__] = importlib.import_module(str(new_name(module.__name__)))


# First, or a module inside a moved package would be found there and loaded a second time.
sys.meta_path.insert(0, _Redirect())
