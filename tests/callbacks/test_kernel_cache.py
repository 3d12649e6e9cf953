"""A cached kernel is used again, but never after a change to anything that was compiled into it."""

import os
import subprocess
import sys

import pytest

FILES = {
    "limits.py": "STEP = 1\n",
    "inner.py": "from spca_callbacks.kernels.jit import kernel\nfrom limits import STEP\n\n"
    "@kernel\ndef inner(x):\n    return x + STEP\n",
    "outer.py": "from spca_callbacks.kernels.jit import kernel\nimport inner\n\n"
    "@kernel\ndef outer(x):\n    return 2 * inner.inner(x)\n",
}
CALL = "from outer import outer; print(outer(1), sum(outer.stats.cache_hits.values()))"


@pytest.fixture
def folder(tmp_path):
    for name, text in FILES.items():
        (tmp_path / name).write_text(text)
    return tmp_path


def value_and_hits(folder, before=""):
    variables = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    command = [sys.executable, "-B", "-c", before + CALL]
    ended = subprocess.run(command, cwd=folder, env=variables, capture_output=True, text=True, check=True)
    return tuple(map(int, ended.stdout.split()))


def edit(file, old, new):
    file.write_text(file.read_text().replace(old, new))


def test_a_change_to_a_callee_a_constant_or_the_version_takes_effect(folder):
    assert value_and_hits(folder) == (4, 0)
    assert value_and_hits(folder) == (4, 1)
    edit(folder / "inner.py", "x + STEP", "3 * x + STEP")
    assert value_and_hits(folder) == (8, 0)
    edit(folder / "limits.py", "1", "2")
    assert value_and_hits(folder) == (10, 0)
    upgraded = "import numba, importlib.metadata as m; m.version = lambda name: '99'; "
    assert value_and_hits(folder, upgraded) == (10, 0)


def test_a_failed_write_costs_only_time_and_revives_no_old_kernel(folder):
    pytest.importorskip("resource")
    full_disk = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000)); "
    assert value_and_hits(folder) == (4, 0)
    edit(folder / "outer.py", "2 *", "5 *")
    assert value_and_hits(folder, full_disk) == (10, 0)
    assert not list(folder.rglob("*.tmp"))
    assert value_and_hits(folder) == (10, 0)
