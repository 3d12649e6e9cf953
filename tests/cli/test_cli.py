import io
import json
import logging
import os
import signal
import subprocess
import sys
from importlib.metadata import EntryPoint
from types import SimpleNamespace

import pytest

import spca_models as spca
from spca_models import datasets
from spca_models.cli import main
from spca_models.cli.commands import solve as solve_command
from spca_models.cli.flags import inputs
from spca_models.cli.flags.settings import parse_options
from spca_models.cli.progress import live_progress
from spca_models.engine import registry

QUICK = ["--method", "local-search"]
WINE = ["solve", "--dataset", "wine", "-k", "5", "--scale"]
ROWS = "1,2,3\n2,1,7\n4,4,1\n0,5,2\n"


@pytest.fixture
def run(capsys):
    def run(*arguments):
        code = main(list(map(str, arguments)))
        out, err = capsys.readouterr()
        return SimpleNamespace(code=code, out=out, err=err)

    return run


@pytest.fixture
def with_header(tmp_path):
    def with_header(header):
        path = tmp_path / "table.csv"
        path.write_text(f"{header}\n{ROWS}", encoding="utf-8")
        return path

    return with_header


def test_summary(run):
    done = run(*WINE, *QUICK)
    assert (done.code, done.err) == (0, "")
    for text in (
        "as data: 178 samples",
        "flavanoids",
        "0.5083",
        "3.439778 (26.5%",
        "Upper bound",
        "bounded:",
    ):
        assert text in done.out


def test_json_is_the_librarys_result(run):
    done = run(*WINE, *QUICK, "--json")
    found = json.loads(done.out)
    wine = datasets.load("wine")
    problem = spca.Problem.from_data(wine.data, 5, scale=True, feature_names=wine.feature_names)
    expected = spca.solve(problem, method="local-search").to_dict()
    timings = {name: found[name] for name in ("seconds", "history")}
    assert found == {**expected, **timings, "notes": done.err.splitlines()}
    assert "as data" in done.err


def test_only_given_flags_are_passed_on(run, monkeypatch):
    seen, solve = {}, solve_command.solve
    monkeypatch.setattr(
        solve_command, "solve", lambda problem, **given: seen.update(given) or solve(problem, **given)
    )
    run(*WINE, *QUICK, "--seed", 0, "--option", "swaps=2")
    del seen["progress"]
    assert seen == {"method": "local-search", "seed": 0, "options": {"swaps": 2}}


@pytest.mark.parametrize(
    ("flags", "support"),
    [
        (["--include", "a,b", "--include", "é"], [0, 2]),
        (["--include", "0, e\N{COMBINING ACUTE ACCENT}"], [1, 2]),
        (["--exclude", "2"], [0, 1]),
    ],
)
def test_variables_by_name_or_index(run, with_header, flags, support):
    done = run("solve", with_header('"a,b",0,é'), "-k", 2, *QUICK, "--json", *flags)
    assert json.loads(done.out)["support"] == support


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("True", True),
        ("3", 3),
        ("1e-3", 1e-3),
        ("none", "none"),
        ("nan", "nan"),
        ("null", None),
        ("1, b", [1, "b"]),
        ("a,", ["a"]),
        ('{"a": [1, 2]}', {"a": [1, 2]}),
        ('"1,2"', "1,2"),
        ("a=b", "a=b"),
    ],
)
def test_option_values(text, value):
    found = parse_options([f"key={text}"])["key"]
    assert (found, type(found)) == (value, type(value))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["solve", "-k", 2], "no input"),
        (["solve", "--dataset", "wine"], "-k is missing"),
        (["solve", "absent\x1b[2J.csv", "-k", 2], r"Cannot read absent\x1b[2J.csv"),
        (["solve", ".", "-k", 2], "Cannot read"),
        ([*WINE, "table.csv"], "Keep one"),
        (["solve", "--dataset", "wine", "-k", 0], "at least 1"),
        ([*WINE, "--method", "gredy"], "Did you mean 'greedy'"),
        ([*WINE, "--option", "swaps"], "KEY=VALUE"),
        ([*WINE, "--include", "hue", "--exclude", 10], "both list 'hue'"),
    ],
)
def test_bad_input_gets_one_line(run, arguments, message):
    done = run(*arguments)
    assert (done.code, done.out, done.err.count("\n")) == (2, "", 1)
    assert message in done.err


@pytest.mark.parametrize("flags", [["--gap", "\x1b[2J"], ["--\x1b[2J"], ["a", "\x1b[2J"]])
def test_usage_errors_are_plain(run, flags):
    done = run(*WINE, *flags)
    assert done.code == 2
    assert done.err.isascii()
    assert "\x1b" not in done.err


def test_names_stay_text(with_header, monkeypatch):
    out = io.TextIOWrapper(io.BytesIO(), encoding="ascii")
    monkeypatch.setattr(sys, "stdout", out)
    assert main(["solve", str(with_header("[/red],a\x1b[2J,é")), "-k", "3", *QUICK]) == 0
    for name in (b"[/red]", rb"a\x1b[2J", rb"\xe9"):
        assert name in out.buffer.getvalue()


def test_interrupted_solve_prints_its_result_and_the_librarys_warnings(run, monkeypatch):
    class Interrupted(spca.Method):
        def solve(self, problem, run):
            logging.getLogger("spca_models").warning("Compiling kernels")
            signal.raise_signal(signal.SIGINT)

    monkeypatch.setitem(registry.methods._loaded, "stopped", Interrupted)
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        done = run(*WINE, "--method", "stopped")
    finally:
        signal.signal(signal.SIGINT, handler)
    assert (done.code, done.err) == (0, "Compiling kernels\n")
    assert "interrupted:" in done.out


def test_interrupt_while_reading(run, monkeypatch):
    def interrupt(path, choices):
        raise KeyboardInterrupt

    monkeypatch.setattr(inputs, "read_table", interrupt)
    assert vars(run("solve", "table.csv", "-k", 2)) == {"code": 130, "out": "", "err": ""}


def test_progress_in_a_log_is_an_occasional_line(capsys):
    with live_progress() as report:
        for tenth in range(70):
            report(spca.Progress(tenth / 10, 2.0, 3.0, 1000))
    lines = [f"{seconds} s  best 2  bound 3  gap 50%  nodes 1,000" for seconds in (3.0, 6.0)]
    assert capsys.readouterr().err.splitlines() == lines


def test_progress_on_a_terminal_waits_and_is_erased(monkeypatch):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    terminal = Terminal()
    monkeypatch.setattr(sys, "stderr", terminal)
    monkeypatch.setattr(os, "environ", {"TERM": "xterm"})
    with live_progress() as report:
        report(spca.Progress(0.3, 2.0, 3.0, 0))
        assert not terminal.getvalue()
        report(spca.Progress(0.6, 2.0, 3.0, 0))
        assert "gap 50%" in terminal.getvalue()
    assert terminal.getvalue().endswith("\x1b[2K")


@pytest.mark.parametrize(
    ("command", "name", "shown"), [("methods", "local-search", "swaps=1"), ("solvers", "scip", "lazy-cuts")]
)
def test_listings_survive_a_broken_plugin(run, monkeypatch, command, name, shown):
    point = EntryPoint("faulty", "no_such_module:Plugin", f"spca.{command}")
    monkeypatch.setitem(getattr(registry, command)._entry_points, "faulty", point)
    entries = {entry["name"]: entry for entry in json.loads(run(command, "--json").out)}
    assert "no_such_module" in entries["faulty"]["error"]
    assert entries[name]["error"] is None
    done = run(command)
    assert done.code == 0
    assert shown in done.out
    assert "failed to load" in done.out


def test_version(run):
    assert run("--version").out == f"spca-models {spca.__version__}\n"


def test_wine_is_proved_without_the_slow_imports():
    script = (
        f"import sys; from spca_models.cli import main; main({WINE}); "
        "print([name for name in ('sklearn', 'pandas', 'pyomo') if name in sys.modules])"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert "optimal:" in done.stdout
    assert done.stdout.endswith("[]\n")


def test_closed_pipe_is_quiet():
    reader, writer = os.pipe()
    os.close(reader)
    command = [sys.executable, "-m", "spca_models.cli", *WINE, *QUICK]
    with os.fdopen(writer, "wb") as pipe:
        done = subprocess.run(command, stdout=pipe, stderr=subprocess.PIPE)
    assert (done.returncode, done.stderr) == (1, b"")
