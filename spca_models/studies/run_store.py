"""A folder with one JSON file for each run of a comparison. docs/guides/experiments.md has the format."""

import inspect
import json
import os
import platform
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from spca_models.engine.checkpoints import budget_identity, matrix_digest
from spca_models.engine.lookup import class_for_goal, method_class, named_plugins
from spca_models.engine.solve import solve
from spca_models.errors import InputError, SpcaError
from spca_models.modeling.settings import Options
from spca_models.modeling.solver_choice import load_solver
from spca_models.problem import Problem
from spca_models.result import Result
from spca_models.runtime.destination import check_destination, write_whole
from spca_models.runtime.digests import digest
from spca_models.runtime.fingerprints import described, fingerprint
from spca_models.runtime.version import __version__

FORMAT, FORMAT_VERSION = "spca-run", 1
DEFAULTS = {
    name: inspect.signature(solve).parameters[name].default
    for name in ("method", "time_limit", "gap", "threads", "seed")
}


@dataclass(frozen=True)
class Entry:
    """One run's file. `identity` is all that decides the run, and `labels` what the tables call it."""

    file: Path
    identity: Options
    labels: Options

    def read(self) -> tuple[str | None, Result | None]:
        """The state, and the result if that is "done". A damaged file counts as none."""
        try:
            stored = json.loads(self.file.read_bytes())
            if stored["format"] != FORMAT or any(stored[key] != item for key, item in self.identity.items()):
                return None, None
            if stored["format_version"] <= FORMAT_VERSION:
                # Some methods pick their solver as they run, so the identity cannot hold its version.
                if stored["result"] and stored["solver_version"] != _version(stored["result"]["solver"]):
                    return None, None
                return stored["state"], Result.from_dict(stored["result"]) if stored[
                    "state"
                ] == "done" else None
        except (OSError, ValueError, LookupError, TypeError, RecursionError):
            return None, None
        raise InputError(f"{self.file} is from a later release. Upgrade spca-models, or name another store.")

    def write(self, state: str, result: Result | None = None, reason: str | None = None) -> None:
        record = {"format": FORMAT, "format_version": FORMAT_VERSION, "state": state, **self.labels}
        record |= self.identity
        record |= {"python": platform.python_version(), "reason": reason}
        record |= {
            "solver_version": result and _version(result.solver),
            "result": result and result.to_dict(),
        }
        write_whole(self.file, json.dumps(record, default=str) + "\n")

    def withdraw(self) -> None:
        self.file.unlink(missing_ok=True)


class RunStore:
    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self.folder, self._described = Path(folder), dict[int, tuple[object, object]]()
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"Cannot keep the runs in the folder {folder}: {error.strerror}.") from error
        check_destination(self.folder / "run.json", [])

    def entry(self, problem: Problem, arguments: Options, solver: str | None, labels: Options) -> Entry:
        settings = DEFAULTS | {key: item for key, item in arguments.items() if item not in ({}, [], ())}
        if settings.get("keep_model"):
            raise InputError("A store keeps no models. Leave out keep_model or store.")
        settings.pop("verbose", None)
        for key in ("time_limit", "gap"):
            settings[key] = settings[key] and float(settings[key])
        plugins = {name: plugin for _, name, plugin in named_plugins(arguments)}
        with suppress(SpcaError):
            plugins["for the goal"] = class_for_goal(*method_class(settings["method"]), problem.goal)
        question = {
            "matrix": matrix_digest(problem),
            "names": fingerprint(problem.feature_names),
            "goal": self._as_at_first(problem.own_goal) or problem.goal.name,
            **{
                key: getattr(problem, key)
                for key in ("ks", "mode", "deflation", "nonnegative", "include", "exclude")
            },
        }
        if problem.has_budget_or_groups:
            question |= budget_identity(problem)
        if problem.goal.regresses and problem.targets:
            # The covariances' last bits depend on BLAS and its threads; the data's do not.
            given = problem.samples and problem.samples.targets
            tables = [given.values] if given else [problem.targets.cross, problem.targets.covariance]
            question["targets"] = digest(tables, *problem.targets.names, str(given and given.is_label))
        identity = {
            "problem": described(question),
            "settings": {key: self._as_at_first(item) for key, item in settings.items()},
            "plugins": {name: self._as_at_first(plugin) for name, plugin in plugins.items()},
            "versions": {"spca-models": __version__, **({solver: _version(solver)} if solver else {})},
        }
        return Entry(self.folder / f"{fingerprint(identity)[:24]}.json", identity, labels)

    def _as_at_first(self, value: object) -> object:
        """A plugin's counters and caches change as it runs, which must not rename the runs on a later input."""
        if id(value) not in self._described:
            self._described[id(value)] = value, described(value)
        return self._described[id(value)][1]


def _version(solver: str | None) -> str | None:
    try:
        return load_solver(solver, frozenset(), "").availability().detail if solver else None
    except (Exception, SystemExit):
        return None  # The run meets the same fault, and reports it.
