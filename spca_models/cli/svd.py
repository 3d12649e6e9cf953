"""`spca svd`."""

import re
from typing import Annotated

import typer

from spca_callbacks.arrays import Floats
from spca_models.cli import input_flags as inputs
from spca_models.cli import solve_flags as flags
from spca_models.cli.summary import VERDICTS, gap_text
from spca_models.cli.terminal import aligned, show, show_json, tell
from spca_models.errors import InputError
from spca_models.input.files import is_folder
from spca_models.input.kind import Kind
from spca_models.input.limits import dense
from spca_models.svd import SvdResult, sparse_svd
from spca_models.svd.methods import METHODS
from spca_models.wording import counted

_File = Annotated[str, typer.Argument(metavar="FILE", help=f"A matrix of any shape: {inputs.FORMATS}")]
_KFlag = Annotated[
    str | None, typer.Option("-k", "--k", metavar="K[,K2]", help="The most rows and columns to choose.")
]
_MethodFlag = Annotated[
    str | None, typer.Option("--method", metavar="M", help=f"One of {', '.join(METHODS)}. Default: auto.")
]


def svd(
    file: _File,
    k: _KFlag = None,
    sheet: inputs.SheetFlag = None,
    columns: inputs.ColumnsFlag = None,
    drop: inputs.DropFlag = None,
    transpose: inputs.TransposeFlag = None,
    missing: inputs.MissingFlag = None,
    method: _MethodFlag = None,
    solver: flags.SolverFlag = None,
    time_limit: flags.TimeLimitFlag = None,
    gap: flags.GapFlag = None,
    seed: flags.SeedFlag = None,
    as_json: flags.JsonFlag = False,
) -> None:
    """Find the k rows and columns with the largest singular value, and prove it."""
    sparsity = _parse_k(k)
    if is_folder(file):
        raise InputError(
            f"{file} is a folder, which gives only a covariance, and spca svd needs every row. Give one file."
        )
    source = inputs.InputFlags(
        file=file,
        kind=Kind.DATA,
        sheet=sheet,
        columns=columns,
        drop=drop,
        transpose=transpose,
        missing=missing,
    )
    table = dense(source.table())
    settings = flags.given(method=method, solver=solver, time_limit=time_limit, gap=gap, seed=seed)
    result = sparse_svd(
        table.values, sparsity, row_names=table.row_labels, column_names=table.names, **settings
    )
    height, width = table.values.shape
    reading = f"Read {table.source} as {counted(height, 'row')} and {counted(width, 'column')}, not centred or scaled."
    result.notes[:0] = [reading, *table.notes]
    if as_json:
        for note in result.notes:
            tell(note)
        show_json(result.to_dict())
    else:
        show(*result.notes, "", *_summary(result))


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
        *_loadings("Row", result.row_support, result.row_names, result.left),
        *_loadings("Column", result.column_support, result.column_names, result.right),
        *aligned(facts),
    ]


def _loadings(heading: str, support: list[int], names: list[str], vector: Floats) -> list[str]:
    heaviest_first = sorted(support, key=lambda i: -round(abs(float(vector[i])), 9))
    lines = [(str(i), names[i], f"{vector[i]:.4f}") for i in heaviest_first]
    return [*aligned([("Index", heading, "Loading"), *lines], right=(0, 2)), ""]
