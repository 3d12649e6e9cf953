"""`spca packing`. It stands outside the `packing` package so that the other commands do not import SciPy for it."""

import dataclasses
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from spca_models.cli.flags.groups import Only, given
from spca_models.cli.flags.outputs import JsonFlag
from spca_models.cli.flags.settings import SolveFlags
from spca_models.cli.progress import live_progress
from spca_models.cli.summary import gap_text
from spca_models.cli.terminal import aligned, show_answer
from spca_models.wording import counted, listed

if TYPE_CHECKING:
    from spca_plugins.packing import PackingResult

_VERDICTS = {
    "optimal": "optimal: the bounds are within the gap",
    "time_limit": "time limit: both bounds hold; a longer --time-limit can narrow the gap",
    "interrupted": "interrupted: both bounds hold",
}


class GraphProblem(StrEnum):
    MAXCUT = "maxcut"
    THETA = "theta"
    SZEGEDY = "szegedy"
    COLORING = "coloring"


def packing(
    *,
    problem: Annotated[GraphProblem, Argument(help="The semidefinite program to solve.")],
    graph: Annotated[str, Argument(metavar="GRAPH", help="An edge list (u v [weight]) or a DIMACS file.")],
    gap: Annotated[
        float | None, Option("--gap", metavar="G", help="The relative gap. Default: 0.001.")
    ] = None,
    flags: Annotated[SolveFlags, Only(["time_limit", "threads", "seed"])],
    as_json: JsonFlag = False,
) -> None:
    """Bracket the optimum of a graph's semidefinite program: MAXCUT, theta, Szegedy's number or colouring."""
    from spca_plugins.packing import graph_problems
    from spca_plugins.packing.graph_files import read_graph

    file = read_graph(graph)
    adjacency, labels = file.adjacency(), list(file.labels)
    settings = given(gap=gap) | flags.arguments()
    with live_progress(steps="iterations") as progress:
        result = getattr(graph_problems, problem.value)(adjacency, progress=progress, **settings)
    size = {"vertices": len(labels), "edges": adjacency.count_nonzero()}
    details = {"problem": problem.value, **size, **result.details}
    if "cut" in details:
        details["cut"] = [labels[vertex] for vertex in details["cut"]]
    reading = f"Read {graph} as a graph of order {len(labels):,}, with {counted(details['edges'], 'edge')}."
    result = dataclasses.replace(result, details=details, notes=[reading, *file.notes, *result.notes])
    show_answer(result.notes, result.to_dict() if as_json else aligned(_facts(result)))


def _facts(result: "PackingResult") -> list[tuple[str, str]]:
    details = result.details
    facts = [
        ("Lower bound", f"{result.lower_bound:.7g}"),
        ("Upper bound", f"{result.upper_bound:.7g}"),
        ("Gap", gap_text(result.gap)),
        ("Status", _VERDICTS[result.status]),
    ]
    if "cut" in details:
        facts += [
            ("Best cut found", f"{details['cut_weight']:.7g}"),
            ("One side of it", listed(details["cut"])),
        ]
    if "vector_chromatic_number" in details:
        facts.append(
            ("Vector chromatic number", "{:.7g} to {:.7g}".format(*details["vector_chromatic_number"]))
        )
    return [*facts, ("Work", f"{counted(result.iterations, 'iteration')}, {result.seconds:.2f} s")]
