"""A comparison as tables: for the terminal, and as CSV, Markdown and LaTeX."""

import re
from collections.abc import Callable, Sequence

from spca_models.modeling.accounts import PHASES
from spca_models.output.csv_text import csv_text
from spca_models.output.escaping import printable
from spca_models.output.tables import TextTable
from spca_models.output.wording import gap_text
from spca_models.studies import measures
from spca_models.studies.rows import COLUMNS, Pairing, Row

_WORDS = ("Input", "Variant", "Method", "Solver", "Status", "Reason")
_LATEX = {
    **{sign: rf"\{sign}" for sign in "&%$#_{}"},
    **{sign: f"{{{sign}}}" for sign in "[]*"},  # After \\ they would be read as its arguments.
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",
    "`": r"\textasciigrave{}",
}


def rows_csv(rows: Sequence[Row]) -> str:
    return csv_text(COLUMNS, ([found[column] for column in COLUMNS] for found in map(Row.to_dict, rows)))


def tables(rows: Sequence[Row]) -> list[TextTable]:
    return list(titled_tables(rows).values())


def titled_tables(rows: Sequence[Row]) -> dict[str, TextTable]:
    """The runs, their means if there is more than one case, and the phases of the variants that use a model."""
    found = {"Runs": runs_table(rows)}
    if len(measures.cases(rows)) > 1:
        found["Means"] = means_table(rows)
    if len((phases := phases_table(rows)).rows) > 1:
        found["Phases"] = phases
    return found


def runs_table(rows: Sequence[Row]) -> TextTable:
    """A column that would say nothing is left out."""
    cells = list(map(_cells, rows))
    is_named = any(row.variant != Pairing(row.method, row.solver, {}).variant for row in rows)
    shown = {
        "Input": len({row.input for row in rows}) > 1,
        "k": True,
        "Variant": is_named,
        "Method": not is_named,
        "Solver": True,
        "Seed": len({row.seed for row in rows}) > 1,
        **dict.fromkeys(("Value", "Bound", "Gap"), True),
        "Own gap": any(row.own_gap is not None for row in rows),
        "Root gap": any(row.root_gap is not None for row in rows),
        **dict.fromkeys(("Status", "Nodes", "Cuts", "Seconds"), True),
        "Reason": any(row.reason for row in rows),
    }
    headings = tuple(heading for heading in shown if shown[heading])
    is_stepwise = any(row.result and row.result.is_stepwise for row in rows)
    return TextTable(
        [headings, *(tuple(each.get(heading, "-") for heading in headings) for each in cells)],
        tuple(place for place, heading in enumerate(headings) if heading not in _WORDS),
        "Bound, gap and status sum up the steps of the deflation. They do not hold jointly." * is_stepwise,
    )


def _cells(row: Row) -> dict[str, str]:
    cells = {"Input": row.input, "k": str(row.k), "Variant": row.variant, "Method": row.method}
    cells |= {
        "Solver": row.solver or "-",
        "Seed": str(row.seed),
        "Status": row.status,
        "Reason": row.reason or "",
    }
    if result := row.result:
        gaps = {"Gap": result.gap, "Own gap": row.own_gap, "Root gap": row.root_gap}
        cells |= {heading: gap_text(gap) for heading, gap in gaps.items() if gap is not None}
        cells |= {key.title(): f"{result.stats[key]:,}" for key in ("nodes", "cuts") if key in result.stats}
        cells |= {"Value": f"{result.value:.7g}", "Bound": f"{result.bound:.7g}"}
        cells["Seconds"] = f"{result.seconds:.2f}"
    return cells


def means_table(rows: Sequence[Row]) -> TextTable:
    lines = [
        (
            each.variant,
            f"{each.solved} of {each.cases}",
            "-" if each.seconds is None else f"{each.seconds:.2f}",
            "-" if each.nodes is None else f"{each.nodes:,.0f}",
            "-" if each.gap is None else gap_text(each.gap),
            "-" if each.primal_integral is None else f"{each.primal_integral:.3f}",
        )
        for each in measures.summaries(rows, measures.SECONDS_SHIFT, measures.NODES_SHIFT)
    ]
    counted = (
        "the cases solved by every variant that solved any"
        if measures.commonly_solved(measures.cases(rows))
        else "all runs, solved or not, since no case was solved by every variant"
    )
    caption = (
        f"Geometric means, shifted by {measures.SECONDS_SHIFT:g} s and {measures.NODES_SHIFT:g} nodes. An unsolved "
        f"run counts as its time limit. Nodes are for {counted}. The gap and the primal integral are plain means."
    )
    headings = ("Variant", "Solved", "Seconds", "Nodes", "Gap", "Primal integral")
    return TextTable([headings, *lines], (1, 2, 3, 4, 5), caption)


def phases_table(rows: Sequence[Row]) -> TextTable:
    lines = [
        (each.variant, *(f"{each.phases.get(phase, 0):.2f}" for phase in PHASES))
        for each in measures.summaries(rows, measures.SECONDS_SHIFT, measures.NODES_SHIFT)
        if each.phases
    ]
    headings = ("Variant", "Build", "Translate", "In solver", "Callbacks")
    return TextTable([headings, *lines], (1, 2, 3, 4), "The mean seconds of a run in each phase.")


def markdown(table: TextTable) -> str:
    heading, *body = _escaped(table, lambda text: re.sub(r"[\\`*_\[\]<>|&~$!{}@:]", r"\\\g<0>", text))
    rule = ["---:" if place in table.numeric else "---" for place in range(len(heading))]
    lines = [f"| {' | '.join(cells)} |" for cells in (heading, rule, *body)]
    return "\n".join([*lines, *(["", table.caption] if table.caption else [])]) + "\n"


def latex(table: TextTable) -> str:
    """A tabular for the package booktabs, with the caption as a comment."""
    escaped = _escaped(table, lambda text: re.sub(r"-(?=-)", "-{}", text.translate(str.maketrans(_LATEX))))
    heading, *body = (" & ".join(cells) + r" \\" for cells in escaped)
    columns = "".join("r" if place in table.numeric else "l" for place in range(len(escaped[0])))
    lines = [rf"\begin{{tabular}}{{{columns}}}", r"\toprule", heading, r"\midrule", *body, r"\bottomrule"]
    return "\n".join([*([f"% {table.caption}"] if table.caption else []), *lines, r"\end{tabular}", ""])


def _escaped(table: TextTable, escape: Callable[[str], str]) -> list[list[str]]:
    return [[escape(printable(cell, None)) for cell in cells] for cells in table.rows]
