"""Writes the proof of a run's bound."""

from pathlib import Path

from spca_models.problem import Problem
from spca_models.problem.bounds import disc_weights
from spca_models.problem.scaling import Scaled
from spca_models.proofs.evidence import Evidence
from spca_models.result import Result
from spca_models.runtime.archive import write_archive

# A proof has the lowest version that knows its kind, so that earlier checkers can read as much as possible.
_FORMAT_VERSIONS = {"direct": 1, "dual": 1, "tree": 1, "branched": 2}


def write_proof(
    path: Path, problem: Problem, scaled: Scaled, evidence: Evidence | None, result: Result
) -> None:
    # With these weights the checker's discs are as tight as the trace bound, and need no semidefiniteness.
    evidence = evidence or Evidence("direct", {"weights": disc_weights(scaled.problem)})
    header = {
        "format": "spca-proof",
        "format_version": _FORMAT_VERSIONS[evidence.kind],
        "kind": evidence.kind,
        "p": problem.p,
        "k": problem.k,
        "include": problem.include,
        "exclude": problem.exclude,
        "input": {**problem.origin, "shrinkage": problem.shrinkage},
        "value": result.value,
        "upper_bound": result.upper_bound,
        "unit": scaled.unit,
    }
    write_archive(path, header, {"loadings": result.loadings[:, 0], **evidence.arrays})
