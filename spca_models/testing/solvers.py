"""`check_solver`: runs the trials that a solver plugin's capabilities call for, and reports every fault."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from spca_models.errors import InputError, SolverError
from spca_models.modeling.solver import Capability, Solver
from spca_models.modeling.solver_choice import load_solver
from spca_models.testing import solver_roles as roles
from spca_models.testing import solver_trials as trials
from spca_models.testing.findings import ConformanceError
from spca_models.testing.solver_bench import Bench, Breach


class _Trial(NamedTuple):
    run: Callable[[Bench], bool | None]
    needs: Capability | None = Capability.INTEGERS
    promised_by: Capability | None = None
    """A plugin that declares this must call the role."""


_BASICS = {
    "maximising": _Trial(partial(trials.optimum, sign=1), None),
    "minimising": _Trial(partial(trials.optimum, sign=-1), None),
    "offset when maximising": _Trial(partial(trials.optimum, sign=1, offsets=(500.0, -500.0)), None),
    "offset when minimising": _Trial(partial(trials.optimum, sign=-1, offsets=(500.0, -500.0)), None),
}
_STRUCTURES = (Capability.SOS2, Capability.CONES, Capability.PSD, Capability.NONCONVEX)
_TRIALS = {
    **_BASICS,
    "infeasible": _Trial(trials.infeasible, None),
    "unbounded": _Trial(trials.unbounded, None),
    **{str(kind): _Trial(partial(trials.structure, kind=kind), kind) for kind in _STRUCTURES},
    "time limit": _Trial(trials.time_limit),
    "Ctrl-C": _Trial(trials.ctrl_c),
    "lazy cuts": _Trial(roles.lazy_cuts),
    "user cuts": _Trial(roles.user_cuts),
    "heuristics": _Trial(roles.heuristics),
    "pruners": _Trial(roles.pruners, promised_by=Capability.NODE_BOUNDS),
    "pruner's bound when maximising": _Trial(partial(roles.node_bounds, sign=1)),
    "pruner's bound when minimising": _Trial(partial(roles.node_bounds, sign=-1)),
    "local cuts": _Trial(roles.local_cuts),
    "branchers": _Trial(roles.branchers, promised_by=Capability.NODE_BOUNDS),
    "node selectors": _Trial(roles.node_selectors, promised_by=Capability.NODE_SELECTION),
    "exceptions": _Trial(roles.exceptions),
}


def check_solver(solver: str | type[Solver]) -> dict[str, str]:
    """Check a solver plugin on small models with known answers, by the capabilities that it declares.

    The plugin's own word is judged, with none of the retries that `solve` makes. If it is wrong, this raises
    `ConformanceError`, which lists every trial that failed. Otherwise each trial is "passed", or "skipped" if it
    needs something that the plugin neither declares nor does.

    Args:
        solver: A name, as `solve` takes it, or a subclass of `Solver`.
    """
    return _run(solver, _TRIALS)


def check_basics(solver: str) -> None:
    """Most of `check`'s models maximise and have no constant, so they would miss these faults."""
    _run(solver, _BASICS)


def _run(solver: str | type[Solver], chosen: dict[str, _Trial]) -> dict[str, str]:
    if isinstance(solver, str):
        name, bench = solver, Bench(solver, partial(load_solver, solver, frozenset(), "the check"))
    elif isinstance(solver, type) and issubclass(solver, Solver):
        name, bench = solver.__name__, Bench(solver.__name__, solver)
        if not (availability := solver().availability()).usable:
            raise SolverError(f"Solver {name!r} cannot run here. {availability.detail}")
    else:
        raise InputError(f"check_solver takes a solver's name or a subclass of Solver, not {solver!r}.")
    verdicts, failures, crash = {}, {}, None
    for title, (run, needs, promised_by) in chosen.items():
        try:
            is_judged = (needs is None or needs in bench.capabilities) and run(bench) is not False
            verdicts[title] = "passed" if is_judged else "skipped"
            if not is_judged and {needs, promised_by} <= bench.capabilities:
                failures[title] = f"It declares the capability {promised_by}, and never called the callback."
        except Breach as breach:
            failures[title] = str(breach)
        except Exception as error:
            failures[title], crash = f"It raised {type(error).__name__}: {error}", crash or error
    if failures:
        raise ConformanceError(name, failures) from crash
    return verdicts
