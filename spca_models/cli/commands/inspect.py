"""`spca inspect`."""

import math
from dataclasses import asdict, dataclass

from spca_models.cli.flags.inputs import TableFlags
from spca_models.cli.flags.outputs import JsonFlag
from spca_models.cli.terminal import aligned, show, show_json
from spca_models.input.files import is_folder
from spca_models.input.kind import Kind
from spca_models.input.table import Table
from spca_models.matrices.validation import densified
from spca_models.problem.reading import folder_head, settled
from spca_models.wording import counted

_ROWS, _COLUMNS = 5, 6
_LONGEST_CELL = 30


@dataclass(frozen=True)
class _Understood:
    """`row_labels` and `head` cover only the first rows, and `head` only the first columns. A gap is None."""

    source: str
    kind: Kind
    shape: tuple[int, int]
    sparse: bool
    names: list[str]
    row_labels: list[str] | None
    head: list[list[float | None]]
    notes: list[str]


def command(*, flags: TableFlags, as_json: JsonFlag = False) -> None:
    """Show how a file is read: its kind, shape and first cells, and what is left out. It solves nothing."""
    if is_folder(flags.file):
        table, rows = folder_head(str(flags.file), flags.choices())
        understood = _understood(table, Kind.DATA, rows)
    else:
        table, kind = settled(flags.table(), flags.kind)
        understood = _understood(table, kind, table.values.shape[0])
    if as_json:
        show_json(asdict(understood))
    else:
        show(*_lines(understood))


def _understood(table: Table, kind: Kind, rows: int) -> _Understood:
    cells = densified(table.as_solved[:_ROWS, :_COLUMNS]).tolist()
    head = [[None if math.isnan(cell) else cell for cell in row] for row in cells]
    labels = table.row_labels[: len(head)] if table.row_labels else None
    shape = rows, len(table.names)
    return _Understood(table.source, kind, shape, table.is_sparse, table.names, labels, head, table.notes)


def _lines(understood: _Understood) -> list[str]:
    (rows, columns), head = understood.shape, understood.head
    meaning = "samples in rows" if understood.kind is Kind.DATA else "covariances or correlations"
    sparse = ", sparse" if understood.sparse else ""
    facts = [
        ("Source", understood.source),
        ("Kind", f"{understood.kind} ({meaning})"),
        ("Shape", f"{counted(rows, 'row')} x {counted(columns, 'column')}{sparse}"),
    ]
    more = ["..."] * (columns > _COLUMNS)
    grid = [["", *map(_short, understood.names[:_COLUMNS]), *more]]
    for label, row in zip(understood.row_labels or [""] * len(head), head, strict=True):
        grid.append([_short(label), *("NA" if cell is None else f"{cell:.8g}" for cell in row), *more])
    rest = [f"and {counted(rows - len(head), 'more row')}"] if rows > len(head) else []
    notes = ["", *understood.notes] if understood.notes else []
    return [*aligned(facts), "", *aligned(grid, right=range(1, len(grid[0]))), *rest, *notes]


def _short(text: str) -> str:
    return text if len(text) <= _LONGEST_CELL else text[:_LONGEST_CELL] + "..."
