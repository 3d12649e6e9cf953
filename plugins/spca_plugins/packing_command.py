"""`spca packing`. It stands outside the `packing` package so that the other commands do not import SciPy for it."""

import dataclasses
from enum import StrEnum
from typing import Annotated, Any

import typer

from spca_models.cli import solve_flags as flags
from spca_models.cli.progress import live_progress
from spca_models.cli.summary import gap_text
from spca_models.cli.terminal import aligned, show, show_json, tell
from spca_models.wording import counted, listed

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
    problem: Annotated[GraphProblem, typer.Argument(help="The semidefinite program to solve.")],
    graph: Annotated[
        str, typer.Argument(metavar="GRAPH", help="An edge list (u v [weight]) or a DIMACS file.")
    ],
    gap: Annotated[
        float | None, typer.Option("--gap", metavar="G", help="The relative gap. Default: 0.001.")
    ] = None,
    time_limit: flags.TimeLimitFlag = None,
    threads: flags.ThreadsFlag = None,
    seed: flags.SeedFlag = None,
    as_json: flags.JsonFlag = False,
) -> None:
    """Bracket the optimum of a graph's semidefinite program: MAXCUT, theta, Szegedy's number or colouring."""
    from spca_plugins.packing import graph_problems
    from spca_plugins.packing.graph_files import read_graph

    file = read_graph(graph)
    adjacency, labels = file.adjacency(), list(file.labels)
    settings = flags.given(gap=gap, time_limit=time_limit, threads=threads, seed=seed)
    with live_progress(steps="iterations") as progress:
        result = getattr(graph_problems, problem.value)(adjacency, progress=progress, **settings)
    details: dict[str, Any] = {
        "problem": problem.value,
        "vertices": len(labels),
        "edges": adjacency.count_nonzero(),
    }
    details |= result.details
    if "cut" in details:
        details["cut"] = [labels[vertex] for vertex in details["cut"]]
    reading = f"Read {graph} as a graph of order {len(labels):,}, with {counted(details['edges'], 'edge')}."
    result = dataclasses.replace(result, details=details, notes=[reading, *file.notes, *result.notes])
    if as_json:
        for note in result.notes:
            tell(note)
        show_json(result.to_dict())
    else:
        show(*result.notes, "", *aligned(_facts(result)))


def _facts(result: Any) -> list[tuple[str, str]]:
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
