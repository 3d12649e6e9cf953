"""From command to answer on long CSV files of 200 columns, with 17 digits a number, a Parquet folder and an .h5ad."""

import io
import json
import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pyarrow
import pyarrow.parquet

from benchmarks.common import print_header, print_row, run_parts, seconds_text

COLUMNS = 200
BLOCK_ROWS = 2000
PLANTED = [0, 1, 2, 3, 4]
HEADINGS = "file", "rows", "size", "wall time", "CPU time", "peak memory"


def plain() -> None:
    print_header(*HEADINGS)
    header, block = _header_and_block()
    _run(header, block, BLOCK_ROWS)
    for rows in (100_000, 1_000_000):
        print_row("plain", *_run(header, block, rows))


def untidy() -> None:
    """Row labels, semicolons, decimal commas, and a missing cell in each block."""
    print_header(*HEADINGS)
    header, block = _header_and_block()
    block = "NA" + block[block.index(",") :]
    block = "".join(f"site {i},{line}" for i, line in enumerate(block.splitlines(keepends=True)))
    german = str.maketrans(",.", ";,")
    header, block = f"site,{header}".translate(german), block.translate(german)
    print_row("untidy", *_run(header, block, 100_000, "--missing", "drop-rows"))


def parquet_folder() -> None:
    """2,000,000 rows of 100 columns, in 20 files of one row group."""
    print_header(*HEADINGS)
    files, rows = 20, 100_000
    with tempfile.TemporaryDirectory() as folder:
        # A child starts with its parent's peak memory, so the files are written by another process.
        with ProcessPoolExecutor(1) as pool:
            for number in range(files):
                pool.submit(_write_part, folder, number, rows).result()
        size = sum(file.stat().st_size for file in Path(folder).iterdir())
        print_row("Parquet folder", *_measure(Path(folder), files * rows, size))


def h5ad() -> None:
    """50,000 cells and 20,000 genes at 5% density, with a factor planted on ten genes, at k = 10."""
    print_header(*HEADINGS)
    cells, planted = 50_000, list(range(10))
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "cells.h5ad"
        with ProcessPoolExecutor(1) as pool:
            pool.submit(_write_cells, path, cells, 20_000, len(planted)).result()
        print_row("sparse .h5ad", *_measure(path, cells, path.stat().st_size, planted=planted))


def _write_cells(path: Path, cells: int, genes: int, planted: int) -> None:
    import h5py

    random, run = np.random.default_rng(0), 20
    # Each cell has one gene from each run of 20. In a tenth of the cells, the planted genes replace the first ten.
    indices = random.integers(run, size=(cells, genes // run), dtype=np.int32)
    indices += np.arange(0, genes, run, dtype=np.int32)
    counts = random.integers(1, 4, size=indices.shape, dtype=np.int8).astype(np.float32)
    indices[::10, :planted] = np.arange(planted)
    counts[::10, :planted] += 2
    with h5py.File(path, "w") as file:
        matrix = file.create_group("X")
        matrix.attrs.update({"encoding-type": "csr_matrix", "shape": (cells, genes)})
        matrix.update(
            data=counts.ravel(), indices=indices.ravel(), indptr=np.arange(cells + 1) * (genes // run)
        )
        for frame, count in (("obs", cells), ("var", genes)):
            file[f"{frame}/_index"] = [f"{frame}{i}" for i in range(count)]
            file[frame].attrs["_index"] = "_index"


def _write_part(folder: str, number: int, rows: int) -> None:
    random = np.random.default_rng(number)
    shared = random.standard_normal(rows)
    columns = {f"v{i}": random.standard_normal(rows) + (i in PLANTED) * shared for i in range(100)}
    pyarrow.parquet.write_table(pyarrow.table(columns), f"{folder}/part-{number}.parquet")


def _header_and_block() -> tuple[str, str]:
    random = np.random.default_rng(0)
    samples = random.standard_normal((BLOCK_ROWS, COLUMNS))
    samples[:, PLANTED] += random.standard_normal((BLOCK_ROWS, 1))
    block = io.StringIO()
    np.savetxt(block, samples, fmt="%.17g", delimiter=",")
    return ",".join(f"v{i}" for i in range(COLUMNS)) + "\n", block.getvalue()


def _run(header: str, block: str, rows: int, *flags: str) -> list[str]:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "table.csv"
        with path.open("w") as file:
            file.writelines([header, *[block] * (rows // BLOCK_ROWS)])
        return _measure(path, rows, path.stat().st_size, *flags)


def _measure(path: Path, rows: int, size: int, *flags: str, planted: list[int] = PLANTED) -> list[str]:
    command = [sys.executable, "-m", "spca_models.cli", "solve", str(path), "--json", *flags]
    command += ["-k", str(len(planted))]
    started = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True) as process:
        assert process.stdout is not None
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    seconds = time.perf_counter() - started
    if status or json.loads(output[output.index("{") :])["support"] != planted:
        raise AssertionError(f"The planted variables were not found: {output}")
    peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    times = seconds_text(seconds), seconds_text(usage.ru_utime + usage.ru_stime)
    return [f"{rows:,}", f"{size / 1e9:.2f} GB", *times, f"{peak / 1e9:.2f} GB"]


if __name__ == "__main__":
    run_parts(__doc__, [plain, untidy, parquet_folder, h5ad])
