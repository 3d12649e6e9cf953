"""COIN-OR's program, cbc."""

import math
import os
import re
import signal
import subprocess
from functools import cached_property
from pathlib import Path
from typing import ClassVar

import numpy as np

from spca_callbacks.arrays import Floats
from spca_models import InputError, Termination
from spca_plugins.solvers.programs.program import MODEL_FILE, Answer, Program

# cbc takes the start of an option's name, in any case. These options bear on the bound; each has its shortest form.
_SHORTEST = {"ratiogap": 5, "allowablegap": 5, "increment": 3, "seconds": 3, "cutoff": 4}
_CAUTIONS: tuple[dict[str, str], ...] = (
    {},
    # Each scaling calls some feasible models infeasible, so the confirming run has the other one.
    {"presolve": "off", "cuts": "off", "scaling": "automatic"},
    {"presolve": "off", "cuts": "off", "heuristics": "off"},
)
_ERROR = 1e-7


class Cbc(Program):
    name: ClassVar = "cbc"

    @cached_property
    def _options(self) -> dict[str, object]:
        session, limits = self.session, self.limits
        seed = 1 + limits.seed % (2**31 - 1)  # 0 would mean the time of day.
        options: dict[str, object] = {
            "timeMode": "elapsed",
            "ratiogap": session.gap / (2 + session.gap),
            "allowablegap": 0.0,
            "increment": session.tolerance,
            "primalTolerance": session.tolerance,
            "dualTolerance": session.tolerance,
            "integerTolerance": session.tolerance,
            "randomSeed": seed,
            "randomCbcSeed": seed,
            # Preprocessing loses optima, returns points that break rows, and says "infeasible" when time is up.
            "preprocess": "off",
            # With its own scaling, it can call a model with a tight row of large coefficients infeasible.
            "scaling": "off",
            **({"threads": min(limits.threads, 99)} if limits.threads > 1 else {}),
            **_CAUTIONS[min(limits.caution, 2)],
        }
        for name, value in limits.options.items():
            start = name.lstrip("-").lower()
            full = [
                full for full, least in _SHORTEST.items() if len(start) >= least and full.startswith(start)
            ]
            options[full[0] if full else name] = _number(name, value) if full else value
        own_limit = _number("seconds", options.get("seconds", 1e8))
        options["seconds"] = max(min(own_limit, limits.remaining_seconds()), 0.01)
        if "cutoff" in options:
            options["cutoff"] = -session.sign * _number("cutoff", options["cutoff"])
        return options

    def arguments(self) -> list[str]:
        pairs = ((f"-{name}", "" if value is None else str(value)) for name, value in self._options.items())
        options = [word for pair in pairs for word in pair if word]
        return ["-import", MODEL_FILE, *options, "-solve", "-solution", "status", "-saveSolution", "values"]

    def ask_to_stop(self, process: "subprocess.Popen[bytes]") -> None:
        if os.name == "posix":
            process.send_signal(signal.SIGINT)

    def answer(self, folder: Path, log: str, seconds: float) -> Answer | None:
        if refusal := re.search(
            r"^(No match for|Short match for|Multiple matches|.* was provided for).*", log, re.M
        ):
            raise InputError(f"cbc refused an option: {refusal[0].strip()}")
        if (values := self._values(folder / "values")) is None:
            return None
        with (folder / "status").open() as file:
            status = file.readline().lower()
        is_late = seconds >= self._setting("seconds")
        stop = Termination.TIME_LIMIT if is_late or "on time" in status else Termination.STOPPED
        # An LP that is cut short passes for infeasible, so a run that met a limit has proved no final claim.
        was_cut_short = is_late or self.session.stopped
        if "infeasible" in status:
            return Answer(stop if was_cut_short or "cutoff" in self._options else Termination.INFEASIBLE)
        if "unbounded" in status:
            return Answer(stop if was_cut_short else Termination.UNBOUNDED)
        is_optimal = status.startswith("optimal")
        has_solution = is_optimal or (
            self.is_mip and "Objective value:" in log and "no integer" not in status
        )
        objective = float(self.form.cost @ values[:-1]) + self.form.offset if has_solution else math.inf
        is_solved = is_optimal and not was_cut_short
        bound = min(self._unsearched(objective), math.inf if is_solved else _open_bound(log))
        nodes = re.search(r"^Enumerated nodes: +(\d+)", log, re.M)
        return Answer(
            Termination.FINISHED if is_solved else stop,
            values if has_solution else None,
            bound - _ERROR * max(1.0, abs(bound)),
            int(nodes[1]) if nodes else 0,
            _root_bound(log),
        )

    def _setting(self, name: str) -> float:
        return _number(name, self._options.get(name, math.inf))

    def _unsearched(self, objective: float) -> float:
        """The least objective that the gaps and the cutoff let cbc pass over. Its log does not always say if it did."""
        if self.is_mip and objective < math.inf:
            # The ratio is to the larger in size of the objective and the bound.
            ratio = self._setting("ratiogap")
            relative = abs(objective) * ratio / (1 - ratio) if ratio < 1 else math.inf
            objective -= max(relative, self._setting("allowablegap"), 0) + max(self._setting("increment"), 0)
        return min(objective, self._setting("cutoff"))

    def _values(self, path: Path) -> Floats | None:
        """The text has 8 digits. This file has two counts, the objective, then primals and duals: rows, columns."""
        content, count = path.read_bytes() if path.exists() else b"", len(self.form.cost) + 1
        if len(content) < 16:
            return None
        rows, columns = np.frombuffer(content, np.intc, 2).tolist()
        if columns != count or len(content) != 16 * (1 + rows + columns):
            return None
        return self.in_model_order(np.frombuffer(content, np.float64, count, offset=16 * (1 + rows)))


def _root_bound(log: str) -> float:
    """After the root's cuts, if it had any. The log has 6 digits."""
    line = r"^(?:Continuous objective value is|Cuts at root node changed objective from \S+ to) (-?\d\S*)"
    bounds = [bound for bound in map(float, re.findall(line, log, re.M)) if abs(bound) < 1e20]
    return bounds[-1] - 1e-5 * abs(bounds[-1]) if bounds else -math.inf


def _open_bound(log: str) -> float:
    """The bound of a search that stopped. The summary prints 3 decimals, and a sub-search has lines of its own."""
    summary = re.search(r"^Lower bound: +(-?\d+\.\d+)", log, re.M)
    lines = re.findall(r"Partial search - best objective \S+ \(best possible (-?\d[^)]*)\)", log)
    if not summary or not lines or abs(bound := float(lines[-1])) >= 1e20:
        return -math.inf
    return min(bound, float(summary[1]) + 5e-4) - _ERROR * abs(bound)


def _number(name: str, value: object) -> float:
    try:
        return float(str(value))
    except ValueError:
        raise InputError(f"The cbc option {name!r} cannot be {value!r}.") from None
