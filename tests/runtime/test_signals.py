"""Stop signals, and children that must not outlive their parent. Each test signals only processes that it started."""

import math
import os
import signal
import subprocess
import sys
import time

import pytest

from spca_models.runtime import clock as clocks
from spca_models.runtime import overrun
from spca_models.runtime.clock import Clock, OutOfTime

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")

SIGNALLED_COMMAND = """
import signal, sys
import spca_models as spca
from spca_models.cli import main

class Signalled(spca.Method):
    def solve(self, problem, run):
        signal.raise_signal(signal.SIGINT)
        assert not run.should_stop()
        signal.raise_signal(signal.{name})
        assert run.should_stop()

signal.signal(signal.SIGINT, signal.SIG_IGN)
signal.signal(signal.{name}, signal.SIG_DFL)
spca.register("signalled")(Signalled)
sys.exit(main())
"""
# Both children inherit standard error, which thus ends only when they do.
PARENTS = {
    "python": """
from spca_models.runtime import overrun
overrun.in_child_process(exec, "import os, time; os.write(2, b'started\\\\n'); time.sleep(600)")
""",
    "program": """
import pathlib, subprocess, sys, tempfile
from spca_models.runtime.children import supervised
child = subprocess.Popen(["sleep", "600"])
with supervised(child, pathlib.Path(tempfile.mkdtemp())):
    print("started", file=sys.stderr, flush=True)
    child.wait()
""",
}


@pytest.mark.parametrize("name", ["SIGTERM", "SIGHUP"])
def test_the_command_takes_a_stop_signal_for_ctrl_c_even_where_that_is_ignored(name, tmp_path):
    (data := tmp_path / "data.csv").write_text("a,b,c\n1,2,4\n3,1,0\n2,5,1\n0,3,7\n")
    command = ["-c", SIGNALLED_COMMAND.format(name=name), "solve", data, "-k", "2", "--method", "signalled"]
    ended = subprocess.run([sys.executable, *command], capture_output=True, text=True, check=False)
    assert ended.returncode == 0, ended.stderr
    assert "interrupted:" in ended.stdout


def test_a_repeated_sigterm_counts_only_once_the_solve_is_overdue(monkeypatch):
    clock, previous = Clock(math.inf), signal.signal(signal.SIGTERM, signal.default_int_handler)
    monkeypatch.setattr(clocks, "_GRACE_SECONDS", 600)
    reached = []
    try:
        with clock.watching():
            for count in range(3):
                if count == 2:
                    monkeypatch.setattr(clocks, "_GRACE_SECONDS", 0)
                signal.raise_signal(signal.SIGTERM)
                reached.append(count)
    finally:
        signal.signal(signal.SIGTERM, previous)
    assert (reached, clock.interrupted) == ([0, 1], True)


@pytest.mark.parametrize("kind", PARENTS)
def test_a_child_and_its_folder_go_when_the_parent_is_killed(kind, tmp_path):
    command, environment = [sys.executable, "-c", PARENTS[kind]], {**os.environ, "TMPDIR": str(tmp_path)}
    with subprocess.Popen(command, stderr=subprocess.PIPE, env=environment) as parent:
        assert parent.stderr.readline() == b"started\n"
        parent.kill()
        parent.communicate(timeout=60)
    deadline = time.monotonic() + 60
    while os.listdir(tmp_path):
        assert time.monotonic() < deadline
        time.sleep(0.01)


def test_a_child_that_gets_the_signal_too_is_no_failure(monkeypatch):
    assert overrun.in_child_process(signal.raise_signal, signal.SIGINT) is None
    monkeypatch.setattr(clocks, "_GRACE_SECONDS", 600)
    clock = Clock(math.inf)
    clock.interrupted = True
    with clock.running(), pytest.raises(OutOfTime):
        overrun.in_child_process(signal.raise_signal, signal.SIGKILL)


def test_the_command_imports_next_to_nothing_before_it_takes_ctrl_c():
    script = """
import collections.abc, importlib.machinery, signal, sys
before = set(sys.modules)
import spca_models.cli
print(*(name for name in set(sys.modules) - before if not name.startswith("spca_models")))
"""
    assert set(subprocess.check_output([sys.executable, "-c", script], text=True).split()) <= {"atexit", "gc"}
