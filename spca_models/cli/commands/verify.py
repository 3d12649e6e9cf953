"""`spca verify`."""

from collections.abc import Mapping, Sequence
from dataclasses import fields
from enum import StrEnum
from typing import Annotated, get_args

from typer import Argument, Exit, Option

from spca_models.cli.flags.groups import Arguments
from spca_models.cli.flags.inputs import FORMATS, ReadingFlags, TableFlags
from spca_models.cli.flags.outputs import JsonFlag
from spca_models.cli.terminal import aligned, show, show_json, tell
from spca_models.errors import CertificateError, InputError
from spca_models.input.choices import Missing
from spca_models.input.kind import Kind
from spca_models.input.table import Table
from spca_models.output.wording import gap_text
from spca_models.proofs.verification import Verified, check_proof, read_proof
from spca_models.wording import counted

_REJECTED = 1

ProofFile = Annotated[str, Argument(metavar="FILE", help="A proof written by spca solve --proof.")]
DataFlag = Annotated[
    str | None, Option("--data", metavar="INPUT", help=f"The input that was solved: {FORMATS}")
]
DatasetFlag = Annotated[
    str | None, Option("--dataset", metavar="NAME", help="A bundled data set, in place of --data.")
]
ExpectedK = Annotated[int | None, Option("-k", metavar="K", help="Reject a proof for any other k.")]
ExpectedKind = Annotated[
    Kind | None, Option("--kind", help="Reject a proof that reads INPUT as the other kind.")
]
ExpectedScale = Annotated[
    bool | None,
    Option("--scale/--no-scale", help="Reject a proof unless it is for scaled, or unscaled, variables."),
]


def command(
    *,
    file: ProofFile,
    data: DataFlag = None,
    dataset: DatasetFlag = None,
    k: ExpectedK = None,
    kind: ExpectedKind = None,
    scale: ExpectedScale = None,
    flags: ReadingFlags,
    as_json: JsonFlag = False,
) -> None:
    """Check a stored proof against its input. Exits with 0 if it holds, and 1 if not.

    The input is read with the flags that the proof stores. Give them to override these, or for a proof that
    was written from Python.
    """
    if (data is None) == (dataset is None):
        raise InputError("Give the input that was solved, as either --data INPUT or --dataset NAME.")
    claim, arrays = read_proof(file)
    reading = _stored_reading(file, claim.reading) | flags.reading()
    try:
        _require_expected(k=(k, claim.k), kind=(kind, claim.input_kind), scale=(scale, claim.scale))
        source = TableFlags(file=data, dataset=dataset, kind=Kind(claim.input_kind), **reading)
        table = source.table()
        if table.weights is not None or table.missing == Missing.PAIRWISE:
            source.refuse_pairwise_and_weights("spca verify")
        tell(*table.notes)
        verified = check_proof(claim, arrays, table.values)
    except CertificateError as error:
        if as_json:
            show_json({"verified": False, "reason": str(error)})
        tell(str(error))
        raise Exit(_REJECTED) from error
    if as_json:
        names = [table.names[i] for i in verified.support]
        show_json({"verified": True, **verified.to_dict(), "support_names": names, "reading": reading})
    else:
        show("The proof holds.", "", *aligned(_facts(verified, table, reading)))


def _stored_reading(file: str, stored: Mapping[str, object]) -> Arguments:
    """A proof may hold only what a reading flag could have given."""
    # Each field is Annotated[kind | None, ...].
    kinds = {field.name: get_args(get_args(field.type)[0])[0] for field in fields(ReadingFlags)}
    if not all(name in kinds and _is_a(kinds[name], value) for name, value in stored.items()):
        raise InputError(f"Cannot read the proof {file}: its header has no valid 'reading'.")
    return {name: kinds[name](value) for name, value in stored.items()}


def _is_a(kind: type, value: object) -> bool:
    if kind == list[str]:
        return isinstance(value, list) and all(isinstance(each, str) for each in value)
    if issubclass(kind, StrEnum):
        return value in list(kind)
    return type(value) is kind and value is not False


def _require_expected(**pairs: tuple[object, object]) -> None:
    for name, (expected, stated) in pairs.items():
        if expected is not None and expected != stated:
            raise CertificateError(f"The proof is rejected: it is for {name} = {stated}, not {expected}.")


def _facts(verified: Verified, table: Table, reading: Mapping[str, object]) -> list[tuple[str, str]]:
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


def _flag(name: str, value: object) -> str:
    name = name.replace("_", "-")
    if value is True:
        return f"--{name}"
    return " ".join(f"--{name} {str(each)!r}" for each in (value if isinstance(value, list) else [value]))
