"""Tables of text that the terminal and the report both show."""

from collections.abc import Sequence
from dataclasses import dataclass

from spca_models.output.verdicts import status_text
from spca_models.output.wording import bound_label, explained_rows, gap_text, has_targets, is_variance
from spca_models.result import Result
from spca_models.studies.path import Path
from spca_models.wording import listed


@dataclass(frozen=True)
class TextTable:
    """The first row holds the headings. `numeric` lists the columns that align right."""

    rows: list[tuple[str, ...]]
    numeric: tuple[int, ...]
    caption: str
    chosen: Sequence[tuple[str, ...]] = ()
    """The rows that a page sets off."""


def path_table(path: Path) -> TextTable:
    if path[0].goal.regresses:
        headings, cells = ("Variance", "R-squared"), [f"{share:.2%}" for share in path.shares]
        caption = (
            f"R-squared is the share that a regression explains of the total variance, {path.whole:.7g}."
        )
    elif path.dense_value is None:
        headings, cells = ("Value", bound_label(path[0])), [f"{bound:#.7g}" for bound in path.bounds]
        caption = f"The values are those of {path[0].goal.words}. Each bound holds for its own k."
    else:
        headings, cells = ("Variance", "Of dense"), [f"{share:.2%}" for share in path.shares]
        caption = f"Dense PCA, which may use every allowed variable, explains {path.dense_value:.7g}."
    rows: list[tuple[str, ...]] = [("k", *headings, "Status", "Enter (+) and leave (-)")]
    before: list[int] = []
    for k, cell, result in zip(path.ks, cells, path, strict=True):
        rows.append((str(k), f"{result.value:#.7g}", cell, status_text(result), _change(before, result)))
        before = result.support
    if path[0].is_stepwise:
        caption += " Status and gap sum up the steps of the deflation. They do not hold jointly."
    return TextTable(rows, (0, 1, 2), caption)


def ranking_table(ranked: Sequence[Result], chosen: Result) -> TextTable:
    heading = "Variance" if is_variance(chosen) else "Value"
    rows: list[tuple[str, ...]] = [("Rank", heading, "Behind", "Status", "Against the chosen variables")]
    best = max(result.score for result in ranked)
    for rank, result in enumerate(ranked, 1):
        behind = gap_text(1 - result.value / best if best > 0 else 0.0)
        behind = behind if is_variance(chosen) else f"{best - result.score:.4g}"
        change = _change(chosen.support, result) or "the same"
        rows.append((str(rank), f"{result.value:#.7g}", behind, status_text(result), change))
    caption = (
        f"The best supports found for k = {chosen.k}. A status holds among the supports not listed above it."
    )
    return TextTable(rows, (0, 1, 2), caption)


def chosen_table(result: Result) -> TextTable:
    rows: list[tuple[str, ...]] = [("Index", "Variable")]
    return TextTable([*rows, *zip(map(str, result.support), result.support_names, strict=True)], (0,), "")


def explained_table(result: Result, most: int) -> TextTable | None:
    """For a goal that regresses: the `most` targets that are explained worst."""
    if not (explained := explained_rows(result)):
        return None
    rows: list[tuple[str, ...]] = [
        ("R-squared", "Target" if has_targets(result) else "Variable", "Represented by")
    ]
    worst = sorted(explained, key=lambda row: -round(row[1], 9))[-most:]
    rows += [(f"{share:.4f}", name, nearest) for name, share, nearest in worst]
    caption = "Each is represented by the chosen variable that correlates most with it."
    if len(explained) > most:
        caption += (
            f" These are the {most} least explained of {len(explained):,}; the saved JSON has them all."
        )
    return TextTable(rows, (0,), caption)


def path_notes(path: Path) -> list[str]:
    """Each note once, with its values of k unless it holds for all."""
    sizes: dict[str, list[int]] = {}
    for k, result in zip(path.ks, path, strict=True):
        for note in dict.fromkeys(result.notes):
            sizes.setdefault(note, []).append(k)
    return [note if len(ks) == len(path) else f"k = {listed(ks)}: {note}" for note, ks in sizes.items()]


def _change(before: list[int], result: Result) -> str:
    moves = {"+": set(result.support) - set(before), "-": set(before) - set(result.support)}
    return "; ".join(
        f"{sign} {listed([result.feature_names[i] for i in sorted(moved)])}"
        for sign, moved in moves.items()
        if moved
    )
