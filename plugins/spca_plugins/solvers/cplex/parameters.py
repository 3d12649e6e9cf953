"""CPLEX's parameters: ours, and then the user's."""

import re

import cplex
from cplex.exceptions import CplexError

from spca_callbacks import Session
from spca_models import InputError, Limits
from spca_models.errors import unknown_name


def configure(model: cplex.Cplex, session: Session, limits: Limits) -> None:
    known = {repr(each).removeprefix("parameters."): each for each, _ in model.parameters.get_all()}
    ours: dict[str, object] = {
        "mip.tolerances.mipgap": min(session.gap, 1.0),
        "mip.tolerances.absmipgap": 0.0,
        "mip.tolerances.integrality": session.tolerance,
        "simplex.tolerances.feasibility": session.tolerance,
        "simplex.tolerances.optimality": session.tolerance,
        "threads": limits.threads,
        "randomseed": limits.seed % 2_000_000_000,
    }
    if session.lazy or session.pruners or session.user_cuts or session.branchers:
        # No dual reductions or symmetry, which argue from the rows that CPLEX can see.
        ours |= {"preprocessing.reduce": 1, "preprocessing.reformulations": 0, "preprocessing.symmetry": 0}
    if (session.lazy or session.pruners) and not session.wants_solvers_help:
        ours |= {name: -1 for name in known if name.startswith("mip.cuts.")}
        ours["mip.strategy.heuristiceffort"] = 0
    if session.pruners or session.branchers or limits.caution:
        # The bounds of a variable that presolve removed do not follow the branching.
        ours |= {"preprocessing.presolve": 0, "mip.strategy.presolvenode": -1}
    if limits.caution:
        ours |= {"emphasis.numerical": 1, "read.scale": -1 if limits.caution > 1 else 0}
    for name, value in [*ours.items(), *limits.options.items()]:
        parameter = known[name if name in known else _full_name(name, list(known))]
        try:
            parameter.set(parameter.type()(value) if isinstance(value, str | bool) else value)
        except (CplexError, TypeError, ValueError, OverflowError) as error:
            raise InputError(f"CPLEX parameter {name!r} cannot be {value!r}.") from error


def _full_name(name: str, known: list[str]) -> str:
    """Names as CPLEX's own program takes them from Pyomo also work: "mipgap", or "mip_tol_mipgap"."""
    words = re.split(r"[._\s]+", name.lower().removeprefix("parameters.").strip())
    words = ["tolerances", *words] if words in (["mipgap"], ["absmipgap"]) else words
    for ending in ("", r"\w*"):
        pattern = r"(.*\.)?" + r"\.".join(re.escape(word) + ending for word in words)
        if len(found := [each for each in known if re.fullmatch(pattern, each)]) == 1:
            return found[0]
    raise unknown_name("CPLEX parameter", name, known)
