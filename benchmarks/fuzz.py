"""Feeds damaged files to our parsers, which may raise only our own errors.

    python -m benchmarks.fuzz [TARGET ...] [--seconds 120] [--seed 0]

A target is a row of `TARGETS`: sound files, a way to damage one, and the reader.
"""

import argparse
import io
import itertools
import random
import re
import tempfile
import time
import traceback
import zipfile
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from benchmarks import input_samples
from spca_models import SpcaError, load_config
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


TARGETS = {
    "text": Target(".csv", input_samples.texts, input_samples.read_problem),
    "long-text": Target(".csv", input_samples.long_texts, input_samples.read_problem),
    "graph": Target(".txt", input_samples.graphs, lambda file: read_graph(str(file)).adjacency()),
    "matrix-market": Target(".mtx", input_samples.matrix_markets, input_samples.read_problem),
    "binary": Target(".bin", input_samples.binaries, input_samples.read_problem, overwritten),
    "zipped": Target(".zip", input_samples.archives, input_samples.read_problem, damaged_inside),
    "config": Target(".toml", stored("config-*.toml"), load_config),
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
