"""The report: HTML with no scripts and nothing to fetch."""

from collections.abc import Mapping, Sequence
from html import escape

from spca_models.output.escaping import printable
from spca_models.output.report import charts, svg
from spca_models.output.report.colours import Colours
from spca_models.output.report.contents import Contents, Found, contents
from spca_models.output.report.marks import Chart
from spca_models.output.report.study_charts import study_charts
from spca_models.output.report.style import STYLE
from spca_models.output.studies import study_table, study_title, study_verdict
from spca_models.output.tables import TextTable, chosen_table, explained_table, path_table, ranking_table
from spca_models.output.wording import (
    bound_label,
    budget_facts,
    gap_text,
    heaviest_first,
    is_variance,
    percent,
    regression_facts,
    score_facts,
    share_of,
    voucher_text,
)
from spca_models.result import Result
from spca_models.studies.path import Path
from spca_models.studies.resampling.study import Study

_MOST_EXPLAINED = 200


def document(
    found: Found,
    share: float | None = None,
    ranked: Sequence[Result] = (),
    studies: Sequence[Study] = (),
    colours: Colours | None = None,
    plotted: Sequence[int] | None = None,
) -> str:
    return _page(_body(found, contents(found, share, studies, colours, plotted), ranked, studies))


def tables_and_charts(tables: Mapping[str, TextTable], shown: Sequence[Chart]) -> str:
    parts = [_table(title, table) for title, table in tables.items()]
    parts.append(_pairs(shown))
    return _page("\n".join(['<div class="spca">', "<h1>Comparison</h1>", *parts, "</div>"]))


def _page(body: str) -> str:
    return (
        '<!doctype html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f"<title>Sparse PCA report</title>\n<style>{STYLE}</style>\n</head>\n"
        f"<body>\n{body}\n</body>\n</html>\n"
    )


def fragment(found: Found) -> str:
    """For a notebook, where showing a value must not start a search."""
    return f"<style>{STYLE}</style>\n{_body(found, contents(found, search=False), (), ())}"


def _body(found: Found, shown: Contents, ranked: Sequence[Result], studies: Sequence[Study]) -> str:
    result = shown.result
    others = [study for study in studies if study is not shown.leading]
    # What the headline rests on comes first: the loadings for a result, and the curve for a path.
    evidence = [_loadings(result) + "".join(map(_chart, shown.scores)), _pairs(shown.curves)]
    if explained := explained_table(result, _MOST_EXPLAINED):
        evidence[0] += _table("What the regression explains", explained)
    parts = [
        f'<p class="quiet">{"Sparse PCA" if result.components else "Subset selection"}</p>',
        f"<h1>{_text(shown.verdicts[0])}</h1>",
        *(f"<p>{_text(sentence)}</p>" for sentence in shown.verdicts[1:]),
        *(f"<p>{_text(study_verdict(study))}</p>" for study in others),
        _facts(result),
        _study(shown.leading) if shown.leading else "",
        *(reversed(evidence) if isinstance(found, Path) and not shown.leading else evidence),
        *map(_study, others),
        _chart(charts.correlations(result)) if result.components else "",
    ]
    if ranked:
        parts.append(_table("How unique the choice is", ranking_table(ranked, result)))
    if isinstance(found, Path):
        parts.append(_table("Each k", path_table(found), chosen=str(result.k)))
    if shown.notes:
        parts.append(
            _section("Notes", f"<ul>{''.join(f'<li>{_text(note)}</li>' for note in shown.notes)}</ul>")
        )
    # The other two classes stop a notebook's MathJax from typesetting a name such as $x$.
    return "\n".join(['<div class="spca tex2jax_ignore mathjax_ignore">', *parts, "</div>"])


def _chart(chart: Chart) -> str:
    return _section(chart.title, svg.draw(chart), chart.caption)


def _pairs(shown: Sequence[Chart], beside: str = "") -> str:
    return f'<div class="pair">{"".join(map(_chart, shown))}{beside}</div>'


def _study(study: Study) -> str:
    table, shown = study_table(study), study_charts(study)
    listing = _table(study_title(study), table) if table else ""
    return _pairs(shown, listing) if len(shown) == 1 else _pairs(shown) + listing


def _facts(result: Result) -> str:
    how = ", by regression" * result.goal.regresses
    facts = {"Variance explained": f"{result.value:.7g} of {result.total_variance:.7g}{how}"}
    if not is_variance(result):
        facts = {"Value": f"{result.value:.7g}", "Goal": result.goal.name}
    facts |= dict([*regression_facts(result), *score_facts(result), *budget_facts(result)])
    status = result.status.replace("_", " ")
    if result.is_stepwise:
        facts |= {"Joint bound": "none", "Status of the steps": status}
    else:
        facts |= {bound_label(result): f"{result.bound:.7g}", "Gap": gap_text(result.gap), "Status": status}
    solver = f" on {result.solver}" if result.solver else ""
    facts["Bound rests on"] = voucher_text(result)
    facts["Method"] = f"{result.method}{solver}, {result.seconds:.2f} s"
    items = "".join(f"<div><dt>{name}</dt><dd>{_text(fact)}</dd></div>" for name, fact in facts.items())
    return f'<dl class="{"proved" if result.status == "optimal" else "open"}">{items}</dl>'


def _loadings(result: Result) -> str:
    """The charts of the loadings as a table, so that names can be read in full and copied."""
    if not result.components:
        return _table("Chosen variables", chosen_table(result))
    first, count = charts.loadings(result)[0], len(result.components)
    headings = "".join(f'<th colspan="2">{_component_heading(result, index)}</th>' for index in range(count))
    rows = [f'<thead><tr><th></th><th style="width: 30%">Variable</th>{headings}</tr></thead><tbody>']
    order = heaviest_first(result)
    for place, (variable, weights) in enumerate(zip(order, result.loadings[order].tolist(), strict=True)):
        cells = [
            f'<td class="number">{weight:z.4f}</td>'
            f'<td style="width: {48 // count}%">{svg.one_bar(weight, first.x)}</td>'
            if variable in component.support
            else "<td></td><td></td>"
            for component, weight in zip(result.components, weights, strict=True)
        ]
        name = f'<td class="number quiet">{place + 1}</td><td class="name">{_text(first.y.names[place])}</td>'
        rows.append(f"<tr>{name}{''.join(cells)}</tr>")
    return _section("Loadings", "\n".join(["<table>", *rows, "</tbody></table>"]))


def _component_heading(result: Result, index: int) -> str:
    if len(result.components) == 1:
        return "Loading"
    component = result.components[index]
    share = percent(share_of(result, component.value))
    lines = [f"{share} of the variance" if is_variance(result) else f"{component.value:.7g}"]
    if component.gap is not None:
        lines.append(
            "step proved" if component.status == "optimal" else f"step's gap {gap_text(component.gap)}"
        )
    return f"Component {index + 1}<br><small>{'<br>'.join(lines)}</small>"


def _table(title: str, table: TextTable, chosen: str | None = None) -> str:
    def row(cells: tuple[str, ...], tag: str) -> str:
        kinds = ["number" if column in table.numeric else "word" for column in range(len(cells) - 1)]
        kinds.append("number" if len(kinds) in table.numeric else "name")
        inner = "".join(
            f'<{tag} class="{kind}">{_text(cell)}</{tag}>' for kind, cell in zip(kinds, cells, strict=True)
        )
        is_chosen = cells[0] == chosen or cells in table.chosen
        return f'<tr class="chosen">{inner}</tr>' if is_chosen else f"<tr>{inner}</tr>"

    body = "\n".join(row(cells, "td") for cells in table.rows[1:])
    html = f"<table><thead>{row(table.rows[0], 'th')}</thead><tbody>\n{body}\n</tbody></table>"
    return _section(title, html, table.caption)


def _section(title: str, html: str, caption: str = "") -> str:
    below = f'<p class="quiet">{_text(caption)}</p>' if caption else ""
    return f"<section><h2>{_text(title)}</h2>{html}{below}</section>"


def _text(text: str) -> str:
    return escape(printable(text, None))
