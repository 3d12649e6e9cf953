"""`spca svd`."""

import re
from typing import Annotated

from typer import Argument, Option

from spca_models.cli.flags.groups import Only, given
from spca_models.cli.flags.inputs import FORMATS, ReadingFlags, TableFlags
from spca_models.cli.flags.outputs import JsonFlag, LogFlags
from spca_models.cli.flags.settings import SolveFlags
from spca_models.cli.summary import VERDICTS, gap_text, loading_lines
from spca_models.cli.terminal import aligned, show_answer
from spca_models.errors import InputError
from spca_models.input.files import is_folder
from spca_models.input.kind import Kind
from spca_models.input.limits import dense
from spca_models.svd import SvdResult, sparse_svd
from spca_models.svd.methods import METHODS
from spca_models.wording import counted

_File = Annotated[str, Argument(metavar="FILE", help=f"A matrix of any shape: {FORMATS}")]
_KFlag = Annotated[
    str | None, Option("-k", "--k", metavar="K[,K2]", help="The most rows and columns to choose.")
]
_MethodFlag = Annotated[
    str | None, Option("--method", metavar="M", help=f"One of {', '.join(METHODS)}. Default: auto.")
]


def command(
    *,
    file: _File,
    k: _KFlag = None,
    reading: ReadingFlags,
    method: _MethodFlag = None,
    flags: Annotated[SolveFlags, Only(["solver", "time_limit", "gap", "seed"])],
    logging: LogFlags,
    as_json: JsonFlag = False,
) -> None:
    """Find the k rows and columns with the largest singular value, and prove it."""
    sparsity = _parse_k(k)
    reading.refuse_pairwise_and_weights("spca svd")
    if is_folder(file):
        raise InputError(
            f"{file} is a folder, which gives only a covariance, and spca svd needs every row. Give one file."
        )
    log = logging.arguments(file)
    table = dense(TableFlags(file=file, kind=Kind.DATA, **vars(reading)).table())
    settings = given(method=method) | flags.arguments() | log
    result = sparse_svd(
        table.values, sparsity, row_names=table.row_labels, column_names=table.names, **settings
    )
    height, width = table.values.shape
    note = f"Read {table.source} as {counted(height, 'row')} and {counted(width, 'column')}, not centred or scaled."
    result.notes[:0] = [note, *table.notes]
    show_answer(result.notes, result.to_dict() if as_json else _summary(result))


def _parse_k(text: str | None) -> tuple[int, int]:
    if text is None:
        raise InputError("-k is missing. Say how many rows and columns to choose, as in -k 5 or -k 10,3.")
    if not (match := re.fullmatch(r"\s*(-?[0-9]{1,18})\s*(?:,\s*(-?[0-9]{1,18})\s*)?", text)):
        raise InputError(f"-k takes one whole number or two, as in -k 5 or -k 10,3, not {text!r}.")
    return int(match[1]), int(match[2] or match[1])


def _summary(result: SvdResult) -> list[str]:
    solver = f" on {result.solver}" if result.solver else ""
    facts = [
        ("Singular value", f"{result.value:.7g}"),
        (
            "Upper bound",
            f"{result.upper_bound:.7g} (no {result.k[0]} x {result.k[1]} block has a larger one)",
        ),
        ("Gap", gap_text(result.gap)),
        ("Status", VERDICTS[result.status]),
        ("Method", f"{result.method}{solver}, {result.seconds:.2f} s"),
    ]
    return [
        *loading_lines("Row", result.row_support, result.row_names, result.left),
        *loading_lines("Column", result.column_support, result.column_names, result.right),
        *aligned(facts),
    ]
