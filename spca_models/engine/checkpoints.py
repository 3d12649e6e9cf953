"""The file from which a search resumes. docs/guides/checkpoints.md has the format."""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from spca_callbacks.arrays import Floats, Indices
from spca_models.errors import InputError
from spca_models.matrices.factored import Factored
from spca_models.matrices.validation import is_real
from spca_models.problem import Problem
from spca_models.proofs.evidence import Evidence
from spca_models.runtime.archive import read_archive, write_archive
from spca_models.runtime.destination import check_destination
from spca_models.runtime.digests import digest
from spca_models.runtime.fingerprints import described, fingerprint

FORMAT_VERSION = 3
SECONDS_BETWEEN_SAVES = 1.0
# A large file is saved less often, so that saving takes at most this share of the time.
_MOST_TIME_SHARE = 0.05
_UNLIMITED = dict.fromkeys(("budget", "costs", "groups", "goal", "goal_digest", "targets"))
_DIGESTED = {
    "matrix": "another matrix",
    "costs": "other costs",
    "groups": "other groups",
    "targets": "other targets",
    "goal_digest": "a goal with other code or data; caches and counters belong in its attribute `memo`",
}
_FIRST_GOALS = ("single", "shared")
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
    A best-first tree has `bounds` in place of a level: that of its settled nodes, and then one for each open node.
    """

    supports: list[Indices]
    loadings: Floats | None = None
    bound: float
    level: float
    nodes: int
    subtrees: Sequence[tuple[Indices, Indices]]
    bounds: Floats | None = None
    tree: str | None = None
    """The name of the class that packed the open nodes, which alone can read them."""
    outside_code: Sequence[str] = ()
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
        version = 2 if is_branched or "budget" in self._question else 1
        if "goal" in self._question or any(record["outside_code"] for record in records):
            version = 3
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
                step = problem.derived(ks=[problem.ks[index]]) if problem.is_stepwise else problem
                state = _unpacked(record, own, step)
                if state.supports and not step.goal.allows(step, state.supports):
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
    several, goal = problem.components > 1, problem.goal
    return {
        "matrix": matrix_digest(problem),
        "k": problem.ks if several else problem.k,
        "mode": problem.mode if several else None,
        "deflation": problem.deflation if problem.is_stepwise else None,
        "include": problem.include,
        "exclude": problem.exclude,
        **(budget_identity(problem) if problem.has_budget_or_groups else {}),
        **({} if goal.name in _FIRST_GOALS else {"goal": goal.name}),
        **({"targets": _targets_digest(problem)} if goal.regresses and problem.targets else {}),
        **({} if goal.is_built_in else {"goal_digest": fingerprint(described(goal))}),
    }


def budget_identity(problem: Problem) -> dict[str, float | str | None]:
    return {
        "budget": problem.budget,
        "costs": None if problem.costs is None else digest([problem.costs]),
        "groups": None if problem.groups is None else digest([problem.groups]),
    }


def _targets_digest(problem: Problem) -> str:
    assert problem.targets is not None
    given = problem.samples.targets if problem.samples else None
    return digest([problem.targets.cross] if given is None else [np.nan_to_num(given.values, nan=np.inf)])


def matrix_digest(problem: Problem) -> str:
    if problem.residual is not None:
        return digest([problem.residual.taken])
    if "digest" in problem.memo:
        return problem.memo["digest"]
    entries = problem.entries
    if not isinstance(entries, Factored):
        return digest([entries])
    return digest([entries.dense, entries.less, *([] if entries.sparse is None else [entries.sparse])])


def _packed(state: SearchState) -> tuple[dict[str, Any], dict[str, Any]]:
    parts = [*state.supports, *(part for subtree in state.subtrees for part in subtree)]
    record: dict[str, Any] = {
        "bound": state.bound if math.isfinite(state.bound) else None,
        "level": state.level if math.isfinite(state.level) else None,
        "nodes": state.nodes,
        "supports": len(state.supports),
        "tree": state.tree,
        "outside_code": list(dict.fromkeys(state.outside_code)),
    }
    arrays = {
        "variables": np.concatenate([[], *parts]).astype(np.int32),
        "sizes": np.array([*map(len, parts)], dtype=np.int64),
        **{name: array for name in ("loadings", "bounds") if (array := getattr(state, name)) is not None},
    }
    for name, evidence in (("journal", state.journal), ("evidence", state.evidence)):
        record[name] = None if evidence is None else evidence.kind
        if evidence is not None:
            arrays |= {f"{name}.{key}": array for key, array in evidence.arrays.items()}
    return record, arrays


def _unpacked(record: dict[str, Any], arrays: dict[str, Any], problem: Problem) -> SearchState:
    """The compiled search does not check its indices, so they are checked here."""
    variables, sizes, count = arrays["variables"], arrays["sizes"], record.get("supports", 1)
    loadings, bounds, most = arrays.get("loadings"), arrays.get("bounds"), problem.p * len(problem.sizes)
    if not (
        variables.ndim == sizes.ndim == 1
        and variables.dtype.kind == sizes.dtype.kind == "i"
        and len(sizes) <= 2 * len(variables) + 3
        and 0 <= sizes.min(initial=0) <= sizes.max(initial=0) <= most
        and sizes.sum() == len(variables)
        and 0 <= variables.min(initial=0) <= variables.max(initial=0) < most
        and all(x is None or (is_real(x) and math.isfinite(x)) for x in (record["bound"], record["level"]))
        and 0 <= record["nodes"] < 2**62
        and count in (0, len(problem.sizes))
        and (
            loadings is None
            or (loadings.dtype.kind, loadings.shape) == ("f", (problem.p, problem.components))
        )
    ):
        raise ValueError("The search does not fit the problem.")
    parts = np.split(variables.astype(np.int64), np.cumsum(sizes))[:-1]
    supports, subtrees = parts[:count], list(zip(parts[count::2], parts[count + 1 :: 2], strict=True))
    if not (
        all(len(support) == len({*support}) for support in supports)
        and all(len(fixed) <= problem.capacity for fixed, _ in subtrees)
        and all(len({*fixed.tolist(), *free.tolist()}) == len(fixed) + len(free) for fixed, free in subtrees)
        and (bounds is None or (bounds.shape == (len(subtrees) + 1,) and not np.isnan(bounds).any()))
    ):
        raise ValueError("The subtrees do not fit the problem.")
    journal, evidence = (
        _evidence(record[name], _under(arrays, f"{name}.")) for name in ("journal", "evidence")
    )
    if journal is not None and journal.kind != "tree":
        raise ValueError("The journal is not a tree.")
    return SearchState(
        supports=supports,
        loadings=loadings,
        bound=math.inf if record["bound"] is None else float(record["bound"]),
        level=-math.inf if record["level"] is None else float(record["level"]),
        bounds=bounds,
        tree=record.get("tree"),
        outside_code=[str(name) for name in record.get("outside_code", ())],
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
