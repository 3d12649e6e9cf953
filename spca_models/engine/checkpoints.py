"""The file from which a search resumes. docs/guides/checkpoints.md has the format."""

import math
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from spca_callbacks.arrays import Indices
from spca_models.errors import InputError
from spca_models.matrices.factored import Factored
from spca_models.matrices.validation import is_real
from spca_models.problem import Problem
from spca_models.proofs.evidence import Evidence
from spca_models.runtime.archive import read_archive, write_archive
from spca_models.runtime.destination import check_destination
from spca_models.runtime.digests import digest

FORMAT_VERSION = 2
SECONDS_BETWEEN_SAVES = 1.0
# A large file is saved less often, so that saving takes at most this share of the time.
_MOST_TIME_SHARE = 0.05
_UNLIMITED = dict.fromkeys(("budget", "costs", "groups"))
_DIGESTED = {"matrix": "another matrix", "costs": "other costs", "groups": "other groups"}
# The kind of number in each array, and its dimensions.
_EVIDENCE_ARRAYS = {
    "tree": {"steps": ("i", 1), "numbers": ("f", 1)},
    "dual": {"w": ("f", 2), "mu": ("f", 1)},
    "direct": {"weights": ("f", 1)},
    "branched": {"steps": ("i", 1), "members": ("i", 1), "w": ("f", 2), "mu": ("f", 1), "levels": ("f", 1)},
}
_MEND = "Delete it to start again, or name another file."


@dataclass(frozen=True, kw_only=True)
class SearchState:
    """In the scaled problem's units. No support exceeds `bound`, nor `level` unless it is in one of `subtrees`.

    With a proof, `journal` holds the steps that cleared the rest, and `evidence` what proves `bound`.
    """

    support: Indices
    bound: float
    level: float
    nodes: int
    subtrees: list[tuple[Indices, Indices]]
    journal: Evidence | None = None
    evidence: Evidence | None = None


class Checkpoint:
    """One state for each search that has begun. Deflation runs one for each component."""

    def __init__(self, path: Path, problem: Problem, with_proof: bool) -> None:
        check_destination(path, problem.input_paths)
        self._path, self._question = path, _question(problem)
        self._searches: list[tuple[str, SearchState]] = []
        self._begun, self._matrix, self._due = 0, "", 0.0
        if path.exists():
            self._read(problem)
        if with_proof and any(state.journal is None for _, state in self._searches):
            raise InputError(
                f"The checkpoint {path} was saved without a proof, so it lacks the steps that one needs. {_MEND}"
            )

    def begin(self, problem: Problem) -> SearchState | None:
        """Move on to the next search, and return what was saved of it."""
        index, self._begun = self._begun, self._begun + 1
        self._matrix = matrix_digest(problem) if index else self._question["matrix"]
        if index < len(self._searches) and self._searches[index][0] == self._matrix:
            return self._searches[index][1]
        # A better earlier component has changed this one's matrix.
        del self._searches[index:]
        return None

    @property
    def is_due(self) -> bool:
        return time.monotonic() >= self._due

    def save(self, state: SearchState) -> None:
        started = time.monotonic()
        self._searches[self._begun - 1 : self._begun] = [(self._matrix, state)]
        records, arrays = [], dict[str, Any]()
        for index, (matrix, each) in enumerate(self._searches):
            record, own = _packed(each)
            records.append({"matrix": matrix, **record})
            arrays |= {f"{index}.{name}": array for name, array in own.items()}
        # The lowest version that can hold it, so that earlier releases read what they can and refuse the rest.
        is_branched = any(record["evidence"] == "branched" for record in records)
        version = FORMAT_VERSION if is_branched or "budget" in self._question else 1
        header = {"format": "spca-checkpoint", "format_version": version, "question": self._question}
        try:
            write_archive(self._path, {**header, "searches": records}, arrays)
        finally:
            self._due = started + max(SECONDS_BETWEEN_SAVES, (time.monotonic() - started) / _MOST_TIME_SHARE)

    def _read(self, problem: Problem) -> None:
        try:
            header, arrays = read_archive(self._path)
            self._require_same(header)
            for index, record in enumerate(header["searches"]):
                own = _under(arrays, f"{index}.")
                state = _unpacked(record, own, problem.p, problem.ks[index])
                if problem.has_budget_or_groups and not problem.allows(state.support):
                    raise ValueError("The support does not fit the problem.")
                self._searches.append((record["matrix"], state))
        except (InputError, MemoryError):
            raise
        except Exception as error:
            raise InputError(
                f"{self._path} is not a whole checkpoint: it is truncated, damaged or another kind of file. {_MEND}"
            ) from error

    def _require_same(self, header: Any) -> None:
        if header["format"] != "spca-checkpoint":
            raise ValueError(header["format"])
        if header["format_version"] not in range(1, FORMAT_VERSION + 1):
            raise InputError(
                f"The checkpoint {self._path} has format_version {header['format_version']!r}, and this release "
                f"reads up to {FORMAT_VERSION}. Upgrade spca-models."
            )
        for name, ours in (_UNLIMITED | self._question).items():
            if (theirs := (_UNLIMITED | header["question"])[name]) != ours:
                other = _DIGESTED.get(name, f"{name} = {theirs}, not {ours}")
                raise InputError(f"The checkpoint {self._path} is for {other}. {_MEND}")


def _question(problem: Problem) -> dict[str, Any]:
    several = problem.components > 1
    return {
        "matrix": matrix_digest(problem),
        "k": problem.ks if several else problem.k,
        "mode": problem.mode if several else None,
        "deflation": problem.deflation if problem.is_stepwise else None,
        "include": problem.include,
        "exclude": problem.exclude,
        **(budget_identity(problem) if problem.has_budget_or_groups else {}),
    }


def budget_identity(problem: Problem) -> dict[str, float | str | None]:
    return {
        "budget": problem.budget,
        "costs": None if problem.costs is None else digest([problem.costs]),
        "groups": None if problem.groups is None else digest([problem.groups]),
    }


def matrix_digest(problem: Problem) -> str:
    if "digest" in problem.memo:
        return problem.memo["digest"]
    entries = problem.entries
    if not isinstance(entries, Factored):
        return digest([entries])
    return digest([entries.dense, entries.less, *([] if entries.sparse is None else [entries.sparse])])


def _packed(state: SearchState) -> tuple[dict[str, Any], dict[str, Any]]:
    parts = [state.support, *(part for subtree in state.subtrees for part in subtree)]
    record: dict[str, Any] = {"bound": state.bound, "level": state.level, "nodes": state.nodes}
    arrays = {"variables": np.concatenate(parts).astype(np.int32), "sizes": np.array([*map(len, parts)])}
    for name, evidence in (("journal", state.journal), ("evidence", state.evidence)):
        record[name] = None if evidence is None else evidence.kind
        if evidence is not None:
            arrays |= {f"{name}.{key}": array for key, array in evidence.arrays.items()}
    return record, arrays


def _unpacked(record: dict[str, Any], arrays: dict[str, Any], p: int, k: int) -> SearchState:
    """The compiled search does not check its indices, so they are checked here."""
    variables, sizes = arrays["variables"], arrays["sizes"]
    if not (
        variables.ndim == sizes.ndim == 1
        and variables.dtype.kind == sizes.dtype.kind == "i"
        and len(sizes) <= 2 * len(variables) + 1
        and 0 <= sizes.min() <= sizes.max() <= p
        and sizes.sum() == len(variables)
        and 0 <= variables.min() <= variables.max() < p
        and all(is_real(record[name]) and math.isfinite(record[name]) for name in ("bound", "level"))
        and 0 <= record["nodes"] < 2**62
    ):
        raise ValueError("The search does not fit the problem.")
    support, *parts = np.split(variables.astype(np.int64), np.cumsum(sizes)[:-1])
    subtrees = list(zip(parts[::2], parts[1::2], strict=True))
    if not 0 < len(support) == len({*support}) <= k or not all(
        len(fixed) <= k and len({*fixed, *free}) == len(fixed) + len(free) for fixed, free in subtrees
    ):
        raise ValueError("The subtrees do not fit the problem.")
    journal, evidence = (
        _evidence(record[name], _under(arrays, f"{name}.")) for name in ("journal", "evidence")
    )
    if journal is not None and journal.kind != "tree":
        raise ValueError("The journal is not a tree.")
    return SearchState(
        support=support,
        bound=float(record["bound"]),
        level=float(record["level"]),
        nodes=int(record["nodes"]),
        subtrees=subtrees,
        journal=journal,
        evidence=evidence,
    )


def _evidence(kind: Any, arrays: dict[str, Any]) -> Evidence | None:
    if kind is None:
        return None
    # The arrays of a leaf have its number in front.
    found = {(name.split(".")[-1], (array.dtype.kind, array.ndim)) for name, array in arrays.items()}
    if found != set(_EVIDENCE_ARRAYS[kind].items()):
        raise ValueError("The evidence has other arrays than its kind.")
    return Evidence(kind, arrays)


def _under(arrays: dict[str, Any], prefix: str) -> dict[str, Any]:
    return {name.removeprefix(prefix): array for name, array in arrays.items() if name.startswith(prefix)}
