"""`spca verify`."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any

import typer

from spca_models.cli import input_flags as inputs
from spca_models.cli import solve_flags as flags
from spca_models.cli.terminal import aligned, show, show_json, tell
from spca_models.errors import CertificateError, InputError
from spca_models.input.choices import Missing
from spca_models.input.kind import Kind
from spca_models.input.table import Table
from spca_models.output.wording import gap_text
from spca_models.proofs.verification import Verified, check_proof, read_proof
from spca_models.wording import counted

_REJECTED = 1

ProofFile = Annotated[str, typer.Argument(metavar="FILE", help="A proof written by spca solve --proof.")]
DataFlag = Annotated[
    str | None, typer.Option("--data", metavar="INPUT", help=f"The input that was solved: {inputs.FORMATS}")
]
DatasetFlag = Annotated[
    str | None, typer.Option("--dataset", metavar="NAME", help="A bundled data set, in place of --data.")
]
ExpectedK = Annotated[int | None, typer.Option("-k", metavar="K", help="Reject a proof for any other k.")]
ExpectedKind = Annotated[
    Kind | None, typer.Option("--kind", help="Reject a proof that reads INPUT as the other kind.")
]
ExpectedScale = Annotated[
    bool | None,
    typer.Option(
        "--scale/--no-scale", help="Reject a proof unless it is for scaled, or unscaled, variables."
    ),
]


def verify(
    file: ProofFile,
    data: DataFlag = None,
    dataset: DatasetFlag = None,
    k: ExpectedK = None,
    kind: ExpectedKind = None,
    scale: ExpectedScale = None,
    sheet: inputs.SheetFlag = None,
    columns: inputs.ColumnsFlag = None,
    drop: inputs.DropFlag = None,
    transpose: inputs.TransposeFlag = None,
    missing: inputs.MissingFlag = None,
    as_json: flags.JsonFlag = False,
) -> None:
    """Check a stored proof against its input. Exits with 0 if it holds, and 1 if not."""
    if (data is None) == (dataset is None):
        raise InputError("Give the input that was solved, as either --data INPUT or --dataset NAME.")
    claim, arrays = read_proof(file)
    given = flags.given(sheet=sheet, columns=columns, drop=drop, transpose=transpose, missing=missing)
    reading = _stored_reading(file, claim.reading) | given
    try:
        _require_expected(k=(k, claim.k), kind=(kind, claim.input_kind), scale=(scale, claim.scale))
        table = inputs.InputFlags(file=data, dataset=dataset, kind=Kind(claim.input_kind), **reading).table()
        for note in table.notes:
            tell(note)
        verified = check_proof(claim, arrays, table.values)
    except CertificateError as error:
        if as_json:
            show_json({"verified": False, "reason": str(error)})
        tell(str(error))
        raise typer.Exit(_REJECTED) from error
    if as_json:
        names = [table.names[i] for i in verified.support]
        show_json({"verified": True, **verified.to_dict(), "support_names": names, "reading": reading})
    else:
        show("The proof holds.", "", *aligned(_facts(verified, table, reading)))


def _stored_reading(file: str, stored: Mapping[str, Any]) -> dict[str, Any]:
    def lists_text(value: Any) -> bool:
        return isinstance(value, list) and all(isinstance(each, str) for each in value)

    is_valid = {
        "sheet": lambda value: isinstance(value, str),
        "columns": lists_text,
        "drop": lists_text,
        "transpose": lambda value: value is True,
        "missing": lambda value: value in list(Missing),
    }
    if not all(name in is_valid and is_valid[name](value) for name, value in stored.items()):
        raise InputError(f"Cannot read the proof {file}: its header has no valid 'reading'.")
    return {name: Missing(value) if name == "missing" else value for name, value in stored.items()}


def _require_expected(**pairs: tuple[Any, Any]) -> None:
    for name, (expected, stated) in pairs.items():
        if expected is not None and expected != stated:
            raise CertificateError(f"The proof is rejected: it is for {name} = {stated}, not {expected}.")


def _facts(verified: Verified, table: Table, reading: Mapping[str, Any]) -> list[tuple[str, str]]:
    def named(variables: Sequence[int]) -> str:
        return ", ".join(f"{table.names[i]} ({i})" for i in variables) or "none"

    variables = counted(verified.p, "variable")
    if verified.input_kind == "data":
        matrix = "correlation" if verified.scale else "covariance"
        source = f"the {matrix} of {counted(table.values.shape[0], 'sample')} of {variables}"
    else:
        source = f"a matrix of {variables}, {'scaled to correlations' if verified.scale else 'not scaled'}"
    return [
        ("Input", f"{table.source}: {source}"),
        ("Read with", " ".join(_flag(*item) for item in reading.items()) or "no flags"),
        ("Shrinkage", f"{verified.shrinkage:.7g}" if verified.shrinkage else "none"),
        ("Included", named(verified.include)),
        ("Excluded", named(verified.exclude)),
        ("Variables", named(verified.support)),
        ("Variance explained", f"{verified.value:.10g}"),
        (
            "Upper bound",
            f"{verified.upper_bound:.10g} (no allowed choice with k = {verified.k} explains more)",
        ),
        ("Gap", gap_text(verified.gap)),
        ("Evidence", verified.kind),
    ]


def _flag(name: str, value: Any) -> str:
    if value is True:
        return f"--{name}"
    return " ".join(f"--{name} {str(each)!r}" for each in (value if isinstance(value, list) else [value]))
