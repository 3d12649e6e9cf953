"""Settings from a TOML file, and how a caller's own settings override them."""

import io
import logging
import os
import re
import tomllib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from types import UnionType
from typing import Any

from spca_models.engine import registry
from spca_models.engine.lookup import (
    check_options,
    goal_of,
    has_model,
    option_names,
    require_name,
    supported_goals,
    takes_solver,
)
from spca_models.engine.method import lacking_solver
from spca_models.engine.settings import Settings
from spca_models.errors import InputError, SolverError, unknown_name
from spca_models.input.choices import Missing, line_spans
from spca_models.input.text.encoding import as_text
from spca_models.matrices.validation import MOST_DEPTH, MOST_DIGITS, require_modest, too_deep, whole_number
from spca_models.modeling.settings import Options
from spca_models.problem import budgets
from spca_models.problem.shape import MOST_COMPONENTS, SHAPE_ARGUMENTS, check_shape
from spca_models.runtime.references import anchored
from spca_models.wording import listed

FORMAT_VERSION = 3
DEFAULT_METHOD = "auto"
SOLVER_SETTINGS = ("solver", "solver_options", "callbacks")

_LARGEST_FILE = 250_000
_TEXT_OR_COMMENT = (
    r'(?s)"""(?:\\.|[^\\])*?(?:"{3,5}|\\?\Z)|"(?:\\.|[^"\\\n])*"?'
    r"|\'{3}.*?(?:\'{3,5}|\Z)|'[^'\n]*'?|#[^\n]*"
)
_LIMITS = ("time_limit", "gap", "absolute_gap", "threads", "seed")
_TYPES: dict[str, tuple[type | UnionType, str]] = {
    "method": (str, "a name in quotes"),
    "solver": (str, "a name in quotes"),
    "callbacks": (list, 'a list of names, as in ["trace"]'),
    "nonnegative": (bool, "true or false"),
    "explain": (str | list, '"all", or the names of columns'),
    "options": (dict, "a table"),
    "costs": (str, "a file's path in quotes"),
    "groups": (str, "a file's path in quotes"),
    "solver_options": (dict, "a table"),
}
_READING_KEYS = ("header", "skip_rows", "labels", "na_values", "missing", "weights")
_KEYS = {"version", *_READING_KEYS, *_TYPES, *_LIMITS, *SHAPE_ARGUMENTS, *budgets.ARGUMENTS}

logger = logging.getLogger("spca_models")


def load_config(path: str | os.PathLike[str], *, solver: str | None = None) -> dict[str, Any]:
    """The keyword arguments for `solve` in a TOML file. `solver` replaces the file's, with its own options."""
    config = Config.read(path)
    arguments, notes = config.overridden({} if solver is None else {"solver": solver})
    if config.reading:
        notes.append(f"{path}: left out {listed(list(config.reading))}, since solve reads no file.")
    for note in notes:
        logger.warning(note)
    return {**arguments, **config.budgeting}


def normalized(arguments: Options) -> dict[str, Any]:
    """Arguments for `solve` with their shape checked. The option `deflation` is the problem's, so it moves out."""
    checked = dict(arguments)
    if isinstance(options := checked.get("options"), dict) and "deflation" in options:
        checked["options"] = dict(options)
        deflation = checked["options"].pop("deflation")
        if checked.setdefault("deflation", deflation) != deflation:
            raise InputError("deflation is given twice, once as an option, with different values. Keep one.")
    whole_number("components", checked.get("components", 1), least=1, most=MOST_COMPONENTS)
    check_shape(**{key: checked[key] for key in ("mode", "deflation") if key in checked})
    return checked


@dataclass(frozen=True)
class Config:
    """A checked file. `by_solver` holds the sub-tables of `solver_options`, `reading` the reading flags,
    `budgeting` the costs, budget, groups and `explain`, and `settings` the rest.
    """

    source: str = ""
    settings: Options = field(default_factory=dict)
    by_solver: Mapping[str, Options] = field(default_factory=dict)
    reading: Mapping[str, str | list[str]] = field(default_factory=dict)
    budgeting: Options = field(default_factory=dict)

    @classmethod
    def read(cls, path: str | os.PathLike[str] | None) -> "Config":
        """No path gives an empty config."""
        if path is None:
            return cls()
        with naming(path):
            return cls.of(with_anchored_plugins(parse_toml(Path(path)), Path(path).parent), str(path))

    @classmethod
    def of(cls, table: Options, source: str = "") -> "Config":
        settings = dict(table)
        _check_version(settings.pop("version", FORMAT_VERSION))
        reading = {key: _as_flag(key, settings.pop(key)) for key in _READING_KEYS if key in settings}
        _check_settings(settings := normalized(settings))
        budgeting = {key: settings.pop(key) for key in (*budgets.ARGUMENTS, "explain") if key in settings}
        # Their files are relative to the config file.
        budgeting |= {
            key: Path(source).parent / budgeting[key] for key in ("costs", "groups") if key in budgeting
        }
        if "budget" in budgeting:
            budgets.checked_amount("budget", budgeting["budget"])
        native = settings.pop("solver_options", {})
        by_solver = {name: table for name, table in native.items() if isinstance(table, dict)}
        if common := {key: value for key, value in native.items() if key not in by_solver}:
            settings["solver_options"] = common
        _check_solver_options(common, by_solver)
        return cls(source, settings, by_solver, reading, budgeting)

    @property
    def method(self) -> str:
        return self.settings.get("method", DEFAULT_METHOD)

    def shape(self, given: Options) -> dict[str, Any]:
        """The settings that belong to the problem, in which `given` wins."""
        merged = {**self.settings, **normalized(given)}
        own = {key: merged[key] for key in (*SHAPE_ARGUMENTS, "goal", "explain") if key in merged}
        return {**self.budgeting, **own}

    def overridden(self, given: Options) -> tuple[dict[str, Any], list[str]]:
        """Arguments for `solve`, in which `given` wins, and a note on each part that no longer applies."""
        given = normalized(given)
        method = given.get("method", self.method)
        kept, notes = dict(self.settings), list[str]()
        registry.methods.load(method)
        with naming(self.source):
            kept["options"] = self._options_for(method, given, notes)
            if not takes_solver(method):
                self._drop_solver(kept, method, given, notes)
        if "solver" in kept and given.get("solver", kept["solver"]) != kept["solver"]:
            self._drop_native_options(kept, given["solver"], notes)
        arguments = {**kept, **given}
        own = self._sub_table(method, arguments, notes)
        arguments["options"] = {**kept["options"], **given.get("options", {})}
        arguments["solver_options"] = {
            **kept.get("solver_options", {}),
            **own,
            **given.get("solver_options", {}),
        }
        return {key: value for key, value in arguments.items() if value != {}}, notes

    def _options_for(self, method: str, given: Options, notes: list[str]) -> dict[str, Any]:
        stored = self.settings.get("options", {})
        kept = {key: value for key, value in stored.items() if key not in given.get("options", {})}
        goal = given.get("goal") or goal_of(self.shape(given))
        is_redirected = "method" in given or goal != goal_of(self.shape({}))
        if is_redirected and (foreign := [key for key in kept if key not in option_names(method, goal)]):
            if "method" not in self.settings:
                _require_known_options(foreign, goal_of(self.shape({})))
            notes.append(f"{self.source}: left out the options that {method} lacks: {listed(foreign)}.")
            kept = {key: value for key, value in kept.items() if key not in foreign}
        if kept:
            check_options(method, kept, goal)
        return kept

    def _drop_solver(self, kept: dict[str, Any], method: str, given: Options, notes: list[str]) -> None:
        if not (unused := [key for key in SOLVER_SETTINGS if kept.pop(key, None)]):
            return
        if "method" not in given:
            raise InputError(f"{lacking_solver(method, unused)} Remove that, or choose a Pyomo method.")
        notes.append(f"{self.source}: left out {listed(unused)}, since {method} uses no solver.")

    def _drop_native_options(self, kept: dict[str, Any], solver: str, notes: list[str]) -> None:
        if native := kept.pop("solver_options", None):
            notes.append(
                f"{self.source}: left out {kept['solver']}'s options {listed(list(native))}, since the "
                f"solver is {solver}. Put its own under [solver_options.{solver}]."
            )

    def _sub_table(self, method: str, arguments: Options, notes: list[str]) -> Options:
        if not self.by_solver:
            return {}
        if not (has_model(method) or any(arguments.get(key) for key in SOLVER_SETTINGS)):
            tables = listed([f"[solver_options.{name}]" for name in self.by_solver])
            notes.append(f"{self.source}: left out {tables}, since {method} runs without a solver.")
            return {}
        solver = arguments.get("solver") or getattr(registry.methods.load(method), "default_solver", "scip")
        # A method that picks its solver by the model's size gets every table, and takes the one that applies.
        return self.by_solver if solver is None else self.by_solver.get(solver, {})


def with_anchored_plugins(table: Options, folder: Path) -> dict[str, Any]:
    """A plugin's file is relative to the TOML file that names it."""

    def moved(value: object) -> object:
        return (
            [anchored(each, folder) for each in value] if isinstance(value, list) else anchored(value, folder)
        )

    changed = {key: moved(table[key]) for key in ("method", "solver", "callbacks") if key in table}
    if isinstance(options := table.get("options"), dict) and "prune" in options:
        changed["options"] = {**options, "prune": moved(options["prune"])}
    if isinstance(native := table.get("solver_options"), dict):
        changed["solver_options"] = {anchored(key, folder): value for key, value in native.items()}
    return {**table, **changed}


@contextmanager
def naming(path: object) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}" if path else str(error)) from error


def parse_toml(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            content = file.read(_LARGEST_FILE + 1)
    except OSError as error:
        raise InputError(f"Cannot read the config file: {error.strerror or error}.") from error
    if len(content) > _LARGEST_FILE:
        raise InputError(f"The config file is larger than the limit of {_LARGEST_FILE // 1000} KB.")
    try:
        text = as_text(io.BytesIO(content), notes=[]).read()
    except (InputError, UnicodeError) as error:
        raise InputError("The config file is not text. Save it as TOML in UTF-8.") from error
    # tomllib's memory grows with the square of a key's parts.
    if re.search(rf"(?:\.[ \t]*+[\w-]++[ \t]*+){{{MOST_DEPTH}}}", re.sub(_TEXT_OR_COMMENT, "_", text)):
        raise InputError(f"A key has more than {MOST_DEPTH} parts.")
    try:
        settings = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        has_bare_slash = re.search(r"^[ \t]*\w+/", text, re.MULTILINE)
        hint = ' A name with a slash needs quotes, as in "limits/nodes" = 100.' if has_bare_slash else ""
        raise InputError(f"This is not valid TOML: {error}.{hint}") from error
    except RecursionError:
        raise too_deep("A value") from None
    except ValueError as error:
        raise InputError(f"A number has more than {MOST_DIGITS} digits.") from error
    for key, value in settings.items():
        require_modest(key, value)
    return settings


def _as_flag(key: str, value: object) -> str | list[str]:
    """A reading key's value as the command line would give it, which is how a proof stores it."""
    if key == "missing":
        if value not in list(Missing):
            raise unknown_name("value of missing:", str(value), [each.value for each in Missing])
        return Missing(str(value))
    items = value if isinstance(value, list) and key not in ("labels", "weights") else [value]
    if not all(type(item) in ((str, int, float) if key == "na_values" else (str, int)) for item in items):
        raise InputError(
            f"{key} must be what --{key.replace('_', '-')} takes, as a number or in quotes, not {value!r}."
        )
    texts = list(map(str, items))
    if key in ("header", "skip_rows"):
        line_spans(texts, key)
    return ",".join(texts) if key in ("header", "labels", "weights") else texts


def _check_version(version: object) -> None:
    if whole_number("version", version, least=1) > FORMAT_VERSION:
        raise InputError(
            f"The file has version {version}, and this release reads up to {FORMAT_VERSION}. "
            "Upgrade spca-models."
        )


def _check_settings(settings: Options) -> None:
    for key, value in settings.items():
        if key not in _KEYS:
            raise unknown_name("key", key, _KEYS)
        if key in _TYPES and not isinstance(value, _TYPES[key][0]):
            raise InputError(f"{key} must be {_TYPES[key][1]}, not {value!r}.")
    explain = settings.get("explain", "all")
    if not explain or not all(isinstance(name, str) and name for name in explain):
        raise InputError(f"explain must be {_TYPES['explain'][1]}, not {explain!r}.")
    Settings(**{key: settings[key] for key in _LIMITS if key in settings})
    if "solver" in settings:
        require_name(registry.solvers, settings["solver"])
    for name in settings.get("callbacks", []):
        require_name(registry.callbacks, name)
    if "method" in settings:
        # A broken plugin matters only if it is run, and a flag may replace it.
        with suppress(SolverError):
            _check_options_for_some_goal(settings["method"], settings.get("options", {}), goal_of(settings))


def _check_options_for_some_goal(method: str, options: Options, own: str) -> None:
    """Flags may still change the goal, and with it the options that the method has."""
    try:
        check_options(method, options, own)
    except InputError:
        for goal in supported_goals(registry.methods.load(method)):
            with suppress(InputError, ImportError):
                return check_options(method, options, goal)
        raise


def _check_solver_options(common: Options, by_solver: Mapping[str, Options]) -> None:
    for name in by_solver:
        require_name(registry.solvers, name)
    for table in (common, *by_solver.values()):
        for key, value in table.items():
            if not isinstance(value, str | int | float):
                raise InputError(
                    f"Solver option {key!r} must be a number, text, true or false, not {value!r}."
                )


def _require_known_options(keys: list[str], goal: str) -> None:
    """An option that no method has is a misspelling, and not something to leave out."""
    known: set[str] = set()
    for method in registry.methods.names():
        with suppress(SolverError, InputError):
            known.update(option_names(method, goal))
    for key in keys:
        if key not in known:
            raise unknown_name("option", key, known)
