"""Feeds damaged files to our parsers, which may raise only our own errors.

    python -m benchmarks.fuzz [TARGET ...] [--seconds 120] [--seed 0]

A target is a row of `TARGETS`: sound files, a way to damage one, and the reader.
"""

import argparse
import io
import itertools
import json
import random
import re
import tempfile
import time
import traceback
import zipfile
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

import spca_models as spca
from benchmarks import input_samples
from spca_models import SpcaError
from spca_models.studies.resampling.study import Study
from spca_models.svd.result import SvdResult
from spca_plugins.packing.graph_files import read_graph

SAMPLES = Path(__file__).resolve().parents[1] / "tests" / "samples"
LONGEST_MESSAGE = 2000
SLOWEST_SECONDS = 2.0
TOKENS = [
    *(bytes([byte]) for byte in b"\0\xff\n\r\t \"',;=#%[]{}.-"),
    *b"0 -1 1.5 nan inf 1e999 1e-999 true null 2000000000 99999999999999999999 \xef\xbb\xbf".split(),
    *(b"9" * 400, b"9" * 5000, b"[" * 5000, b"a." * 5000, b"x" * 50_000),
]


def damaged_bytes(content: bytes, rng: random.Random) -> bytes:
    """One to three edits, each of a word or of a few bytes."""
    for _ in range(rng.randint(1, 3)):
        start = rng.randint(0, len(content))
        end = start + rng.choice([0, 1, 1, 8, 64])
        if rng.random() < 0.5 and (word := re.compile(rb"[\w.+-]+").search(content, start)):
            start, end = word.span()
        if rng.random() < 0.05:
            end = len(content)
        pieces = [b"", rng.randbytes(1), content[start:end] * 2, *rng.sample(TOKENS, 3)]
        content = content[:start] + rng.choice(pieces) + content[end:]
    return content


def overwritten(content: bytes, rng: random.Random) -> bytes:
    """The length stays, so that a binary file's offsets still lead somewhere."""
    changed = bytearray(content)
    for _ in range(rng.randint(1, 3)):
        changed[rng.randrange(len(changed))] = rng.choice([0, 1, 8, 127, 255, rng.randrange(256)])
    return bytes(changed)


def damaged_inside(content: bytes, rng: random.Random) -> bytes:
    """A sound zip file with one damaged member."""
    with zipfile.ZipFile(io.BytesIO(content)) as sound, zipfile.ZipFile(file := io.BytesIO(), "w") as copy:
        victim = rng.choice([name for name in sound.namelist() if name.endswith(".npy") or "sheet" in name])
        damage = rng.choice([damaged_bytes, overwritten])
        for name in sound.namelist():
            copy.writestr(name, damage(sound.read(name), rng) if name == victim else sound.read(name))
    return file.getvalue()


VALUES: list[object] = [
    *(None, True, False, [], {}, [[]], [0], [0, 0]),
    *("", "x", "optimal", "shared", "tree", "\ud800", "x" * 50_000),
    *(0, 1, 2, -1, 10**9, 10**30, 10**400, 0.5, -0.5, 1e308, -1e308, 5e-324, float("nan"), float("inf")),
    json.loads("[" * 200 + "]" * 200),
]


def damaged_value(value: Any, rng: random.Random) -> object:
    """A copy of decoded JSON with one part replaced, removed or repeated."""
    if not value or not isinstance(value, dict | list) or rng.random() < 0.1:
        return rng.choice(VALUES)
    value = value.copy()
    key, draw = rng.choice(list(value) if isinstance(value, dict) else range(len(value))), rng.random()
    if draw < 0.05:
        del value[key]
    elif draw < 0.1 and isinstance(value, list):
        value.append(value[key])
    else:
        value[key] = damaged_value(value[key], rng)
    return value


def damaged_json(content: bytes, rng: random.Random) -> bytes:
    if rng.random() < 0.2:
        return damaged_bytes(content, rng)
    return json.dumps(damaged_value(json.loads(content), rng)).encode()


def damaged_array(array: np.ndarray, rng: random.Random) -> np.ndarray:
    if array.size and rng.random() < 0.6:
        array = array.copy()
        odd = [np.nan, np.inf, 1e308, 5e-324] if array.dtype.kind == "f" else [2**31 - 1, rng.randrange(20)]
        array.flat[rng.randrange(array.size)] = rng.choice([0, 1, -1, *odd])
        return array
    with np.errstate(all="ignore"):
        retyped = array.astype(rng.choice(["?", "i1", "u8", "f4", "c16", "U3", ">f8"]))
    return rng.choice(
        [retyped, array[:0], array[1:], array[::-1], array[None], array.sum(), np.tile(array, 2)]
    )


def damaged_archive(content: bytes, rng: random.Random) -> bytes:
    """Mostly with sound checksums, so that the damage gets past them."""
    if rng.random() < 0.2:
        return damaged_bytes(content, rng)
    arrays, file = dict(np.load(io.BytesIO(content))), io.BytesIO()
    name = rng.choice([*arrays, "header"])
    if rng.random() < 0.05:
        del arrays[name]
    elif name == "header":
        arrays[name] = np.frombuffer(damaged_json(arrays[name].tobytes(), rng), dtype=np.uint8)
    else:
        arrays[name] = damaged_array(arrays[name], rng)
    np.savez(file, **arrays)
    return file.getvalue()


@dataclass(frozen=True)
class Target:
    suffix: str
    samples: Callable[[], Sequence[bytes]]
    read: Callable[[Path], object]
    damage: Callable[[bytes, random.Random], bytes] = damaged_bytes


@dataclass(frozen=True)
class Trial:
    """`fault` is empty if the file was read, or was refused as it should be."""

    content: bytes
    is_refused: bool
    fault: str
    seconds: float


def stored(pattern: str) -> Callable[[], list[bytes]]:
    return lambda: [file.read_bytes() for file in sorted(SAMPLES.glob(pattern))]


# The matrix of the sample checkpoint.
MATRIX = np.fromfunction(lambda i, j: (i * j * (i + j + 3)) % 11 - 5 + 40 * (i == j), (18, 18))


def written(argument: str, *methods: str) -> list[bytes]:
    """The proofs or the checkpoints of solves with a proof."""
    with tempfile.TemporaryDirectory() as folder:
        files = [{name: Path(folder, method + name) for name in ("proof", argument)} for method in methods]
        for method, each in zip(methods, files, strict=True):
            spca.solve(MATRIX, 6, method=method, **each)
        return [each[argument].read_bytes() for each in files]


def use(found: spca.Result | spca.Path | Study, file: Path) -> None:
    """Whatever loads can be printed, saved and reported."""
    repr(found)
    for suffix in (".json", ".csv", ".html"):
        found.save(file.with_name(f"again{suffix}"))


def study_target(kind: type[Study]) -> Target:
    return Target(
        ".json", stored(f"{kind.format}-*.json"), lambda file: use(kind.load(file), file), damaged_json
    )


def use_svd(file: Path) -> object:
    result = SvdResult.from_dict(json.loads(file.read_bytes()))
    return repr(result), json.dumps(result.to_dict(), allow_nan=False)


def resume(file: Path) -> None:
    has_journal = b"journal.steps" in file.read_bytes()
    spca.solve(
        MATRIX, 6, checkpoint=file, proof=file.with_suffix(".proof") if has_journal else None, time_limit=1
    )


TARGETS = {
    "result": Target(
        ".json", stored("result-*.json"), lambda file: use(spca.Result.load(file), file), damaged_json
    ),
    "path": Target(
        ".json", stored("path-*.json"), lambda file: use(spca.Path.load(file), file), damaged_json
    ),
    **{
        kind.format: study_target(kind)
        for kind in (spca.CrossValidation, spca.Stability, spca.PermutationTest)
    },
    "svd": Target(
        ".json",
        stored("svd-*.json"),
        use_svd,
        lambda text, rng: json.dumps(damaged_value(json.loads(text), rng)).encode(),
    ),
    "proof": Target(
        ".npz",
        lambda: written("proof", "bnb", "first-order"),
        lambda file: spca.verify(file, MATRIX),
        damaged_archive,
    ),
    "checkpoint": Target(
        ".npz", lambda: stored("checkpoint-*.npz")() + written("checkpoint", "bnb"), resume, damaged_archive
    ),
    "config": Target(".toml", stored("config-*.toml"), spca.load_config),
    "text": Target(".csv", input_samples.texts, input_samples.read_problem),
    "long-text": Target(".csv", input_samples.long_texts, input_samples.read_problem),
    "graph": Target(".txt", input_samples.graphs, lambda file: read_graph(str(file)).adjacency()),
    "matrix-market": Target(".mtx", input_samples.matrix_markets, input_samples.read_problem),
    "binary": Target(".bin", input_samples.binaries, input_samples.read_problem, overwritten),
    "zipped": Target(".zip", input_samples.archives, input_samples.read_problem, damaged_inside),
}


def trials(name: str, folder: Path, seed: int = 0) -> Iterator[Trial]:
    """Endless, and the same for the same seed."""
    target, rng = TARGETS[name], random.Random(seed)
    file = folder / f"damaged{target.suffix}"
    for sample in itertools.cycle(target.samples()):
        file.write_bytes(content := target.damage(sample, rng))
        started, is_refused, fault = time.process_time(), False, ""
        try:
            target.read(file)
        except SpcaError as error:
            is_refused = True
            if len(str(error)) > LONGEST_MESSAGE:
                fault = f"A long message: {str(error)[: len(str(file)) + 30]}"
        except Exception as error:
            frame = traceback.extract_tb(error.__traceback__)[-1]
            fault = f"{type(error).__name__} at {Path(frame.filename).name}:{frame.lineno}"
        yield Trial(content, is_refused, fault, time.process_time() - started)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("targets", nargs="*", default=list(TARGETS))
    parser.add_argument("--seconds", type=float, default=120, help="for each target")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    folder, faults = Path(tempfile.mkdtemp(prefix="fuzz-")), set[tuple[str, str]]()
    for name in arguments.targets:
        deadline, count, refused, slowest = time.monotonic() + arguments.seconds, 0, 0, 0.0
        for trial in trials(name, folder, arguments.seed):
            count, refused, slowest = count + 1, refused + trial.is_refused, max(slowest, trial.seconds)
            fault = trial.fault or ("Slow" if trial.is_refused and trial.seconds > SLOWEST_SECONDS else "")
            if fault and (name, fault) not in faults:
                faults.add((name, fault))
                (kept := folder / f"{name}-{count}{TARGETS[name].suffix}").write_bytes(trial.content)
                print(f"{kept}: {fault}", flush=True)
            if time.monotonic() > deadline:
                break
        print(f"{name}: {count:,} files, {refused:,} refused, the slowest in {slowest:.2f} s", flush=True)
    raise SystemExit(bool(faults))


if __name__ == "__main__":
    main()
