"""A formulation's model as the text of an LP or MPS file, with an account of what the file lacks."""

import tempfile
import textwrap
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from spca_callbacks import Callback, LazyCuts, PsdCone
from spca_callbacks.cones import declared_cones, squares_a_factor
from spca_callbacks.pyomo_types import Model
from spca_models.engine import registry
from spca_models.engine.certificate import reported_k
from spca_models.engine.lookup import has_model
from spca_models.engine.settings import Settings
from spca_models.errors import InputError, SolverError
from spca_models.problem import Problem
from spca_models.wording import listed, quoted

_COMMENT_MARKS = {"lp": "\\", "mps": "*"}
# Without these, MPS declares no column for a variable that occurs only in quadratic terms.
_MPS_OPTIONS = {"include_all_variable_bounds": True, "output_fixed_variable_bounds": True}


@dataclass(frozen=True)
class Export:
    """The text of each file, and what a user must know about them."""

    texts: list[str]
    notes: list[str]


def format_of(path: Path) -> str:
    if (file_format := path.suffix.lower().removeprefix(".")) not in _COMMENT_MARKS:
        raise InputError(f"Cannot tell the format of {path}. End its name with .lp or .mps.")
    return file_format


def require_model(method: str | None) -> str:
    if method is not None and has_model(method):
        return method
    fitting = []
    for name in registry.methods.names():
        with suppress(SolverError):
            fitting += [name] if has_model(name) else []
    cause = "No method is given" if method is None else f"Method {method!r} has no model to export"
    raise InputError(f"{cause}. Choose one with --method: {', '.join(fitting)}.")


def export(
    problem: Problem, method: str, options: Mapping[str, Any], settings: Settings, file_format: str
) -> Export:
    from spca_models.formulations.machinery.built import build

    built = build(
        problem,
        method=require_model(method),
        options=options,
        constraints=settings.constraints,
        callbacks=settings.callbacks,
        gap=settings.gap,
    )
    scope, pieces = [], built.pieces
    if problem.is_stepwise:
        scope = ["This is only the first step of the deflation: later models depend on its solution."]
        problem = problem.derived(ks=problem.ks[:1])
    shared = [f"Multiply the objective by {built.unit!r} to get the variance in the input's units."]
    if len(pieces) > 1:
        shared.append(f"The model has {len(pieces)} pieces, one in each file. Take the best of their optima.")
    title = f"Sparse PCA: {method}, {_shape(problem)} of {problem.p} variables."
    legend = [f"z({i}) = 1 chooses {quoted(name)}" for i, name in enumerate(problem.feature_names)]
    texts, notes = [], []
    for model, callbacks in pieces:
        own = [*scope, *_omissions(model, callbacks), *shared]
        _add_cones_as_quadratics(model)
        texts.append(
            _comment([title, *own, *(legend if hasattr(model, "z") else ())], file_format)
            + _text(model, method, file_format)
        )
        notes += own
    return Export(texts, list(dict.fromkeys(notes)))


def _shape(problem: Problem) -> str:
    if problem.components > 1:
        return f"{problem.components} components in {problem.mode} mode, with k = {reported_k(problem)}"
    return f"{problem.goal.words}, with k = {problem.k}"


def _omissions(model: Model, callbacks: Sequence[Callback]) -> list[str]:
    from spca_models.formulations.machinery.budget_rows import ExactBudget

    # It only tightens a tolerance: the budget itself is a row of the model.
    callbacks = [item for item in callbacks if not isinstance(item, ExactBudget)]
    needed = [f"the PSD cone {name!r}" for name, cone in declared_cones(model) if isinstance(cone, PsdCone)]
    needed += [f"the lazy cuts of {item.name}" for item in callbacks if isinstance(item, LazyCuts)]
    notes = [
        f"The file lacks {' and '.join(dict.fromkeys(needed))}, which LP and MPS cannot hold, so its optimum is "
        "only an upper bound. `spca solve` runs the whole model."
        if needed
        else "The file holds the whole model."
    ]
    if aids := [item.name for item in callbacks if not isinstance(item, LazyCuts)]:
        notes.append(
            f"Callbacks that only speed up the search are left out: {listed(list(dict.fromkeys(aids)))}."
        )
    return notes


def _add_cones_as_quadratics(model: Model) -> None:
    import pyomo.environ as pyo
    from pyomo.common.modeling import unique_component_name

    from spca_models.modeling.reductions import add_as_quadratics

    declarations = [(name, cones) for name, cones in declared_cones(model) if not isinstance(cones, PsdCone)]
    # Gurobi 14 can misread a factor that an earlier cone squares, so the cones that square factors come last.
    for name, cones in sorted(declarations, key=lambda item: squares_a_factor(item[1], model)):
        constraints = pyo.ConstraintList()
        model.add_component(unique_component_name(model, f"{name}_quadratic"), constraints)
        add_as_quadratics(cones, constraints)


def _comment(paragraphs: Sequence[str], file_format: str) -> str:
    """Short ASCII lines, since a reader takes what follows a line break or its own limit for the model."""
    escaped = (paragraph.encode("unicode_escape").decode("ascii") for paragraph in paragraphs)
    lines = (line for paragraph in escaped for line in textwrap.wrap(paragraph, 100))
    return "".join(f"{_COMMENT_MARKS[file_format]} {line}\n" for line in lines)


def _text(model: Model, method: str, file_format: str) -> str:
    model.name = "spca"
    io_options = {"symbolic_solver_labels": True, **(_MPS_OPTIONS if file_format == "mps" else {})}
    try:
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, f"model.{file_format}")
            model.write(str(path), io_options=io_options)
            # SCIP cannot read the spaces that Pyomo puts in a square; Gurobi reads both forms.
            text = path.read_text("utf-8").replace(" ^ 2", "^2")
            # In MPS, Pyomo starts the section again for each set, which no reader takes.
            before, header, sets = text.partition("\nSOS\n")
            return before + header + sets.replace("\nSOS\n", "\n")
    except OSError as error:
        raise InputError(f"Cannot write a temporary file: {error.strerror or error}.") from error
    except (ValueError, RuntimeError) as error:
        raise InputError(
            f"An {file_format.upper()} file cannot hold the model of {method!r}. Pyomo says: "
            f"{' '.join(str(error).split()).rstrip('.')}. LP and MPS take linear and quadratic terms only; "
            "the NL format takes others, through model.write('model.nl') in Python."
        ) from error
