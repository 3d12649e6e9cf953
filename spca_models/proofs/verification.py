"""`verify`: hands a proof and its input to the checker."""

import os
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

from spca_callbacks.arrays import Matrix
from spca_models.errors import CertificateError, InputError
from spca_models.input.choices import Missing
from spca_models.matrices import validation
from spca_models.problem.intake import checked_treatment
from spca_models.problem.samples import Samples
from spca_models.result import relative_gap

if TYPE_CHECKING:
    from spca_models.proofs.checker import Arrays, Claim


@dataclass(frozen=True, kw_only=True)
class Verified:
    """A claim that holds: `support` explains `value`, and no allowed support explains more than `upper_bound`.

    `kind` is the kind of evidence. `input_kind`, `scale` and `shrinkage` say which matrix the input stood for.
    """

    value: float
    upper_bound: float
    gap: float
    p: int
    k: int
    support: tuple[int, ...]
    include: tuple[int, ...]
    exclude: tuple[int, ...]
    kind: str
    input_kind: str
    scale: bool
    shrinkage: float

    def to_dict(self) -> dict[str, Any]:
        return {name: list(each) if isinstance(each, tuple) else each for name, each in asdict(self).items()}


def verify(
    proof_file: str | os.PathLike[str], data: validation.Tabular, *, missing: str | None = None
) -> Verified:
    """Check a file written by `solve(proof=...)` against the samples or the matrix that were solved.

    `data` is an array, a DataFrame or a SciPy sparse matrix. If it has gaps, `missing` is "mean" or "drop-rows",
    as in the solve. Raises `CertificateError` if the claim is false or unproved,
    and `InputError` if the file or the data cannot be read.
    """
    claim, arrays = read_proof(proof_file)
    if (treatment := checked_treatment(missing)) is not None and claim.input_kind == "data":
        if treatment is Missing.PAIRWISE:
            raise InputError("A proof is about complete rows, so verify takes no missing='pairwise'.")
        samples = Samples(validation.as_samples(data), missing=treatment)
        names = validation.variable_names(data, None, samples.values.shape[1])
        data = samples.completed(samples.counted()[0], None, names)
    return check_proof(claim, arrays, data)


def read_proof(proof_file: str | os.PathLike[str]) -> tuple["Claim", "Arrays"]:
    # A solve never pays for this import.
    from spca_models.proofs import checker

    if not isinstance(proof_file, str | os.PathLike):
        raise InputError(f"proof_file must be the name of a file, not a {type(proof_file).__name__}.")
    try:
        return checker.read(proof_file)
    except checker.Unreadable as error:
        raise InputError(f"Cannot read the proof {proof_file}: {error}.") from error


def check_proof(claim: "Claim", arrays: "Arrays", data: validation.Tabular) -> Verified:
    from spca_models.proofs import checker

    try:
        support = checker.check(claim, arrays, _as_input(data, claim.input_kind))
    except checker.Rejected as error:
        raise CertificateError(f"The proof is rejected: {error}.") from error
    return Verified(
        value=claim.value,
        upper_bound=claim.upper_bound,
        gap=relative_gap(claim.value, claim.upper_bound),
        p=claim.p,
        k=claim.k,
        support=tuple(support),
        include=tuple(claim.include),
        exclude=tuple(claim.exclude),
        kind=claim.kind,
        input_kind=claim.input_kind,
        scale=claim.scale,
        shrinkage=claim.shrinkage,
    )


def _as_input(data: validation.Tabular, kind: str) -> Matrix:
    table = validation.as_samples(data) if kind == "data" else validation.as_table(data, "matrix")
    validation.require_finite(table, validation.variable_names(data, None, table.shape[1]), kind)
    if not hasattr(table, "toarray"):
        return table
    from scipy import sparse

    # For the older sparse matrices, * is not elementwise.
    return sparse.csr_array(table)
