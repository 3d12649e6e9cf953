"""GLPK's program, glpsol."""

import math
import re
import subprocess
from pathlib import Path
from typing import ClassVar

import numpy as np

from spca_callbacks.arrays import Floats
from spca_models import Termination
from spca_plugins.solvers.programs.program import MODEL_FILE, Answer, Program

# glpsol has no flag for its tolerances, of 1e-7 on rows, on reduced costs and on the objective of a node.
_ERROR = 1e-6
_PROGRESS = re.compile(r"^\+ *\d+: .* >= +(-?\d\S*|tree is empty).*\((\d+); (\d+)\)$", re.MULTILINE)
_ROOT = re.compile(r"obj = +(\S+) .*\nOPTIMAL LP SOLUTION FOUND")
_CAUTIONS: tuple[list[str], ...] = (
    [],
    ["--norelax", "--mostf"],
    ["--norelax", "--mostf", "--noscale", "--std"],
)


class Glpk(Program):
    name: ClassVar = "glpk"

    def arguments(self) -> list[str]:
        # The presolver drops a row that tightens a bound by less than 1e-3, so x = 1 would pass x <= 0.9995.
        arguments = ["--freemps", MODEL_FILE, "--nointopt", "--nopresol", "--mipgap", repr(self.session.gap)]
        # The limit is in whole seconds. Each incumbent is saved, for a run that must be ended sooner.
        seconds = max(1, round(min(self.limits.remaining_seconds(), 1e6)))
        arguments += ["--tmlim", str(seconds), "--save", "found-*", "--write", "final"]
        arguments += _CAUTIONS[min(self.limits.caution, 2)]
        for name, value in self.limits.options.items():
            arguments += (
                [f"--{name}"] if value is None or value == "" or value is True else [f"--{name}", str(value)]
            )
        return arguments

    def ask_to_stop(self, process: "subprocess.Popen[bytes]") -> None:
        process.kill()

    def answer(self, folder: Path, log: str, seconds: float) -> Answer | None:
        found = sorted(folder.glob("found-*"), key=lambda path: int(path.name.removeprefix("found-")))
        files = (_read(path) for path in [folder / "final", *reversed(found)])
        header, values = next(filter(None, files), ([], None))
        if not header and not self.session.stopped:
            return None
        if re.search(r"HAS NO (PRIMAL |INTEGER )?FEASIBLE SOLUTION", log):
            return Answer(Termination.INFEASIBLE)
        if re.search(r"HAS UNBOUNDED (PRIMAL )?SOLUTION|HAS NO DUAL FEASIBLE", log):
            return Answer(Termination.UNBOUNDED)
        stop = Termination.TIME_LIMIT if "TIME LIMIT EXCEEDED" in log else Termination.STOPPED
        # The header is "s mip ROWS COLUMNS STATUS OBJECTIVE", or for an LP "s bas ROWS COLUMNS PRIMAL DUAL OBJECTIVE".
        status = "".join(header[4:-1])
        objective = float(header[-1]) if status[:1] in ("o", "f") else math.inf
        values = self.in_model_order(values) if values is not None and objective < math.inf else None
        if header[1:2] in (["bas"], ["ipt"]):
            is_solved = status in ("ff", "o")
            return (
                Answer(Termination.FINISHED, values, _widened(objective))
                if is_solved
                else Answer(stop, values)
            )
        bound, nodes = -math.inf, 0
        if progress := _PROGRESS.findall(log):
            least, waiting, done = progress[-1]
            nodes = int(waiting) + int(done)
            if least != "tree is empty":
                bound = min(float(least), objective)
            elif status == "o":
                bound = objective
        is_solved = status == "o" or "GAP TOLERANCE REACHED" in log
        root = _widened(float(line[1])) if (line := _ROOT.search(log)) else -math.inf
        return Answer(Termination.FINISHED if is_solved else stop, values, _widened(bound), nodes, root)


def _widened(bound: float) -> float:
    return bound - _ERROR * max(1.0, abs(bound))


def _read(path: Path) -> tuple[list[str], Floats] | None:
    """A solution's header and values, unless the file is missing or cut short."""
    lines = [line.split() for line in path.read_text().splitlines()] if path.exists() else []
    if ["e", "o", "f"] not in lines[-1:]:
        return None
    header = next(line for line in lines if line[:1] == ["s"])
    place = 3 if header[1] == "bas" else 2
    return header, np.array([float(line[place]) for line in lines if line[:1] == ["j"]])
