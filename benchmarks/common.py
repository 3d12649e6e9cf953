"""The benchmark matrices, timing, and Markdown tables."""

import argparse
import csv
import os
import platform
import statistics
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

import numpy as np

from spca_models import Result

Answer = TypeVar("Answer")

DATA = Path(os.environ.get("SPCA_DATA", Path(__file__).resolve().parents[2] / "shared" / "data"))


@dataclass(frozen=True)
class Case:
    name: str
    k: int
    optimum: float
    source: str

    @property
    def matrix(self) -> np.ndarray:
        return load_matrix(self.name)


def load_matrix(name: str) -> np.ndarray:
    return np.load(data_file(f"{name}.npy"))


def known_optima(names: Sequence[str] = ()) -> list[Case]:
    """The rows of optima.csv, for the named matrices or for all."""
    with data_file("optima.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if not names or row["matrix"] in names]
    return [Case(row["matrix"], int(row["k"]), float(row["optimum"]), row["source"]) for row in rows]


def data_file(name: str) -> Path:
    if not (DATA / name).is_file():
        print(f"Skipped: {DATA / name} is absent. Set SPCA_DATA to the folder of benchmark matrices.")
        raise SystemExit(0)
    return DATA / name


def timed(
    action: Callable[[], Answer], repeats: int = 1, clock: Callable[[], float] = time.perf_counter
) -> tuple[Answer, float]:
    """The last answer and the median time."""
    times = []
    for _ in range(repeats):
        started = clock()
        answer = action()
        times.append(clock() - started)
    return answer, statistics.median(times)


def require_consistent(result: Result, case: Case) -> None:
    """A fast wrong answer is no result."""
    if not result.value * (1 - 1e-7) <= case.optimum <= result.upper_bound * (1 + 1e-7):
        raise AssertionError(f"{result} contradicts the optimum of {case}")


def seconds_text(seconds: float) -> str:
    return f"{seconds * 1000:.1f} ms" if seconds < 0.1 else f"{seconds:.2f} s"


def percent_text(share: float) -> str:
    return f"{100 * share:.2f}%"


def print_machine() -> None:
    processor = platform.processor() or platform.machine()
    print(
        f"{processor}, {os.cpu_count()} cores, Python {platform.python_version()}, NumPy {np.__version__}\n"
    )


def run_parts(description: str, parts: Sequence[Callable[[], None]]) -> None:
    """Print the tables that the command line names, or all of them."""
    by_name = {part.__name__: part for part in parts}
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(by_name)} (default: all)")
    chosen = parser.parse_args().parts or list(by_name)
    if unknown := [name for name in chosen if name not in by_name]:
        parser.error(f"unknown part {unknown[0]!r}")
    print_machine()
    for name in chosen:
        by_name[name]()
        print()


def print_header(*columns: str) -> None:
    print_row(*columns)
    print_row(*["---"] * len(columns))


def print_row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)
