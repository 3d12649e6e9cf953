"""An experiment as one TOML file. docs/guides/experiments.md has the format."""

import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from spca_models import datasets
from spca_models.engine.config import Config, naming, parse_toml, with_anchored_plugins
from spca_models.errors import InputError, unknown_name
from spca_models.matrices.validation import whole_number
from spca_models.modeling.settings import Options
from spca_models.problem import Problem, budgets
from spca_models.problem.goal import Goal
from spca_models.problem.loaded import read_table
from spca_models.problem.samples import Samples
from spca_models.problem.shape import SHAPE_ARGUMENTS
from spca_models.problem.table_targets import LABEL
from spca_models.runtime.references import anchored, is_reference, resolve
from spca_models.studies.pairings import merged, named_pairings
from spca_models.studies.rows import Pairing

FORMAT_VERSION = 2
_SOURCES = ("file", "dataset", "function")
_FILES = ("costs", "groups")
_READING = (
    "kind", "sheet", "header", "skip_rows", "labels", "na_values", "columns", "drop", "transpose", "missing",
    "real_values", "summaries", "weights",
)  # fmt: skip
_OF_PROBLEM = ("scale", "include", "exclude", "explain", *budgets.ARGUMENTS, *SHAPE_ARGUMENTS)
_OF_INPUT = ("k", *_OF_PROBLEM, *_READING)
_OF_VARIANT = (
    "method", "solver", "options", "solver_options", "callbacks", "time_limit", "gap", "absolute_gap", "threads",
)  # fmt: skip


class ExperimentFile:
    """A key at the top holds for each input or variant that lacks it. `only` picks some of either by name."""

    def __init__(self, path: str | os.PathLike[str], only: Sequence[str] = ()) -> None:
        self.path = Path(path)
        with naming(path):
            top = parse_toml(self.path)
            if whole_number("version", top.get("version", FORMAT_VERSION), least=1) > FORMAT_VERSION:
                raise InputError(
                    f"The file has version {top['version']}, and this release reads up to {FORMAT_VERSION}. "
                    "Upgrade spca-models."
                )
            _require_keys(
                top, ("version", "seeds", "store", "inputs", "variants", *_OF_INPUT, *_OF_VARIANT), ""
            )
            self.seeds = _numbers("seeds", top["seeds"], least=0) if "seeds" in top else []
            self.store = (
                self._located("store", top["store"]) if "store" in top else self.path.with_suffix(".runs")
            )
            inputs = _tables(top, "inputs", _OF_INPUT, (*_SOURCES, "arguments"))
            variants = _tables(top, "variants", _OF_VARIANT, ())
            for name in only:
                if name not in inputs | variants:
                    raise unknown_name("input or variant", name, inputs | variants)
        self._inputs, self._variants = (
            {name: table for name, table in tables.items() if name in only} or tables
            for tables in (inputs, variants)
        )

    def files(self) -> list[str]:
        """What no output may replace."""
        named = [table["file"] for table in self._inputs.values() if "file" in table]
        return [str(self.path), *(str(self._located("file", name)) for name in named)]

    def problems(self, sizes: Sequence[int]) -> dict[str, tuple[Problem, Sequence[int]]]:
        found: dict[str, tuple[Problem, Sequence[int]]] = {}
        for name, table in self._inputs.items():
            with naming(f"{self.path}, input {name!r}"):
                if not (sizes or "k" in table):
                    raise InputError("k is missing. Say how many variables to choose, as in k = [5, 10].")
                own = sizes or _numbers("k", table["k"], least=1)
                found[name] = self._problem(table, min(own)), own
        return found

    def pairings(self, settings: Options, goals: Sequence[Goal]) -> list[Pairing]:
        variants = {}
        for name, table in self._variants.items():
            with naming(f"{self.path}, variant {name!r}"):
                table = with_anchored_plugins(table, self.path.parent)
                config = Config.of(
                    {key: item for key, item in table.items() if key not in ("method", "options")}
                )
                own: Options = {key: table[key] for key in ("method", "options") if key in table}
                if not isinstance(own.get("options", {}), dict):
                    raise InputError(f"options must be a table, not {own['options']!r}.")
                native = config.overridden({"method": own.get("method", config.method)})[0]
                variants[name] = merged({**config.settings, **native, **own}, settings)
        with naming(self.path):
            return named_pairings(variants, {}, goals)

    def _problem(self, table: Options, k: int) -> Problem:
        if sum(key in table for key in _SOURCES) != 1:
            raise InputError("Give exactly one of file, dataset and function.")
        if not isinstance(table.get("scale", False), bool):
            raise InputError(f"scale must be true or false, not {table['scale']!r}.")
        arguments, reading = (
            {key: table[key] for key in keys if key in table} for keys in (_OF_PROBLEM, _READING)
        )
        arguments |= {
            key: self._located(key, table[key]) for key in _FILES if isinstance(table.get(key), str)
        }
        if any(str(name).startswith(LABEL) for name in np.ravel(table.get("explain", []))):
            raise InputError(
                "Here explain names columns of numbers. For a label, give a function that returns a Problem."
            )
        if "arguments" in table and "function" not in table:
            raise InputError("arguments goes with function.")
        if "file" in table:
            return read_table(self._located("file", table["file"]), **reading).problem(k, **arguments)
        if reading:
            raise InputError(f"{next(iter(reading))} says how to read a file, and this input has none.")
        if "dataset" in table:
            dataset = datasets.load(table["dataset"])
            estimate = Samples(dataset.data, scale=arguments.pop("scale", False)).estimate(
                dataset.feature_names
            )
            return Problem(estimate, k, feature_names=dataset.feature_names, **arguments)
        made = self._called(table["function"], table.get("arguments", {}))
        if not isinstance(made, Problem):
            return Problem.from_matrix(made, k, **arguments)
        if unused := [key for key in arguments if key not in SHAPE_ARGUMENTS]:
            raise InputError(f"The function returns a Problem, which has its own {unused[0]}.")
        return made.reshaped(k=k, **arguments)

    def _called(self, name: object, arguments: Options) -> Any:
        if not (is_reference(name) and callable(function := resolve(str(anchored(name, self.path.parent))))):
            raise InputError(f'function must name one, as in "my_inputs.py:make", not {name!r}.')
        try:
            return function(**arguments)
        except Exception as error:
            raise InputError(f"{name} raised {error!r}") from error

    def _located(self, key: str, name: object) -> Path:
        """Relative to the file, with each ${VARIABLE} filled in."""
        if not isinstance(name, str):
            raise InputError(f"{key} must be a path in quotes, not {name!r}.")

        def filled(match: re.Match[str]) -> str:
            if not os.environ.get(match[1]):
                raise InputError(f"{name} needs the environment variable {match[1]}, which is not set.")
            return os.path.abspath(os.environ[match[1]]) if match.start() == 0 else os.environ[match[1]]

        return self.path.parent / Path(re.sub(r"\$\{(\w+)\}", filled, name)).expanduser()


def _tables(top: Options, key: str, shared: Sequence[str], own: Sequence[str]) -> dict[str, dict[str, Any]]:
    tables = top.get(key)
    if not (isinstance(tables, dict) and tables and all(isinstance(each, dict) for each in tables.values())):
        raise InputError(f"An experiment needs one or more tables [{key}.NAME].")
    for name, table in tables.items():
        _require_keys(table, (*shared, *own), f" in [{key}.{name}]:")
    common = {each: top[each] for each in shared if each in top}
    return {name: merged(common, table) for name, table in tables.items()}


def _require_keys(table: Mapping[str, object], known: Sequence[str], where: str) -> None:
    for key in table:
        if key not in known:
            raise unknown_name(f"key{where}", key, known)


def _numbers(key: str, value: object, least: int) -> list[int]:
    items = value if isinstance(value, list) and value else [value]
    return list(dict.fromkeys(whole_number(key, item, least=least) for item in items))
