"""Runs a solver's program on an MPS file, within the time limit."""

import subprocess
import tempfile
import time
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import nullcontext, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar

import numpy as np

from spca_callbacks import Session
from spca_callbacks.arrays import Floats, Indices
from spca_models import Limits, SolverError, Termination
from spca_models.runtime.children import supervised
from spca_plugins.solvers.linear import LinearForm

MODEL_FILE = "model.mps"
_POLL_SECONDS = 0.05
_GRACE_SECONDS = 0.6


@dataclass(frozen=True)
class Answer:
    """What a program says. `bound` is a lower bound on the minimised objective, and `values` follow the model."""

    termination: Termination
    values: Floats | None = None
    bound: float = -np.inf
    nodes: int = 0
    root_bound: float = -np.inf


class Program(ABC):
    """One run of a solver's program, in a folder that lasts as long as the run."""

    name: ClassVar[str]

    def __init__(self, executable: str, form: LinearForm, session: Session, limits: Limits) -> None:
        self.executable, self.form, self.session, self.limits = executable, form, session, limits
        self.is_mip = bool(session.columns.is_integer.any())
        # glpsol has no seed for its search, and cbc's seldom changes it. The order of the columns does.
        count = len(form.cost)
        self._order = (
            np.random.default_rng(limits.seed).permutation(count) if limits.seed else np.arange(count)
        )

    @abstractmethod
    def arguments(self) -> list[str]: ...

    @abstractmethod
    def ask_to_stop(self, process: "subprocess.Popen[bytes]") -> None: ...

    @abstractmethod
    def answer(self, folder: Path, log: str, seconds: float) -> Answer | None:
        """None if the program left no answer."""

    def in_model_order(self, values: Floats) -> Floats:
        """The values of the file's columns. The one that carries the objective's constant stays last."""
        return np.append(values[np.argsort(self._order)], values[-1])

    def solve(self) -> Termination:
        session, form = self.session, self.form
        if (form.column_lower > form.column_upper).any() or (form.lower > form.upper).any():
            return Termination.INFEASIBLE
        try:
            with tempfile.TemporaryDirectory(prefix="spca-") as name:
                folder = Path(name)
                with (folder / MODEL_FILE).open("w") as file:
                    for count, line in enumerate(_mps_lines(form, session, self._order), 1):
                        file.write(line)
                        if count % 50_000 == 0 and self._must_stop():
                            return Termination.STOPPED
                started = time.perf_counter()
                (folder / "log").touch()
                shown = self.limits.log
                with nullcontext() if shown is None else shown.following(folder / "log"):
                    log, code = self._run(folder)
                answer = self.answer(folder, log, time.perf_counter() - started)
        except OSError as error:
            raise SolverError(f"Cannot run {self.name}: {error.strerror or error}.") from error
        if answer is None:
            if code < 0 and not session.stopped:
                session.refute(f"crashed with signal {-code}")
            if session.stopped:
                return Termination.STOPPED
            raise SolverError(f"{self.name} failed. Its log ends: {' '.join(log[-300:].split())}")
        if answer.termination is Termination.UNBOUNDED:
            form.require_true_infinities(self.name)
        if answer.values is not None:
            session.record(answer.values[:-1])
        # The root's bound is read from a log, so it never counts for more than the final one.
        session.report(-session.sign * min(answer.root_bound, answer.bound), 0)
        session.report(-session.sign * answer.bound, answer.nodes)
        return answer.termination

    def _run(self, folder: Path) -> tuple[str, int]:
        with (folder / "log").open("wb") as log:
            command = [self.executable, *self.arguments()]
            process = subprocess.Popen(command, cwd=folder, stdin=subprocess.DEVNULL, stdout=log, stderr=log)
        with supervised(process, folder):
            while not _ends_within(process, _POLL_SECONDS):
                if self._must_stop():
                    self.ask_to_stop(process)
                    _ends_within(process, _GRACE_SECONDS)
                    break
        # Ctrl-C at a terminal reaches the program too, which may end before the session has noticed.
        self._must_stop()
        return (folder / "log").read_text(errors="replace"), process.returncode

    def _must_stop(self) -> bool:
        self.session.report(self.session.unknown_bound, self.session.nodes)
        self.session.stopped |= self.limits.remaining_seconds() <= 0
        return self.session.stopped


def _ends_within(process: "subprocess.Popen[bytes]", seconds: float) -> bool:
    with suppress(subprocess.TimeoutExpired):
        process.wait(seconds)
    return process.returncode is not None


def _mps_lines(form: LinearForm, session: Session, order: Indices) -> Iterator[str]:
    """Free MPS. A last column, fixed at 1, carries the objective's constant, and a last row holds only that column."""
    # A range would be rounded, so a row with two different sides is written twice.
    is_equation = form.lower == form.upper
    kinds = {
        "E": (np.flatnonzero(is_equation), form.upper),
        "L": (np.flatnonzero(~is_equation & (form.upper < np.inf)), form.upper),
        "G": (np.flatnonzero(~is_equation & (form.lower > -np.inf)), form.lower),
    }
    rows = [(kind, side) for kind, (chosen, sides) in kinds.items() for side in sides[chosen].tolist()]
    matrix = form.matrix[np.concatenate([chosen for chosen, _ in kinds.values()])].tocsc()
    starts, positions, entries = matrix.indptr.tolist(), matrix.indices.tolist(), matrix.data.tolist()
    yield "NAME spca FREE\nROWS\n N cost\n"
    yield from (f" {kind} r{i}\n" for i, (kind, _) in enumerate(rows))
    yield " L last\nCOLUMNS\n"
    for j in order.tolist():
        cost, is_integer = float(form.cost[j]), session.columns.is_integer[j]
        if is_integer:
            yield " m 'MARKER' 'INTORG'\n"
        yield f" x{j} cost {cost!r}\n"
        yield from (f" x{j} r{positions[at]} {entries[at]!r}\n" for at in range(starts[j], starts[j + 1]))
        if is_integer:
            yield " m 'MARKER' 'INTEND'\n"
    yield f" one cost {form.offset!r} last 1\nRHS\n"
    yield from (f" rhs r{i} {side!r}\n" for i, (_, side) in enumerate(rows))
    yield " rhs last 2\nBOUNDS\n"
    for j, (lower, upper) in enumerate(
        zip(form.column_lower.tolist(), form.column_upper.tolist(), strict=True)
    ):
        yield f" MI b x{j}\n" if lower == -np.inf else f" LO b x{j} {lower!r}\n"
        yield f" PL b x{j}\n" if upper == np.inf else f" UP b x{j} {upper!r}\n"
    yield " FX b one 1\nENDATA\n"
