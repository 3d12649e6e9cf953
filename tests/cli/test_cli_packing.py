import json
from pathlib import Path

import pytest

from spca_models.cli import main

CYCLE = "a b\nb c\nc d\nd e\ne a\n"


@pytest.fixture
def run(tmp_path, capsys):
    def run(problem, text, *flags, encoding="utf-8"):
        (tmp_path / "graph").write_bytes(text.encode(encoding))
        code = main(["packing", problem, str(tmp_path / "graph"), *flags])
        return code, *capsys.readouterr()

    return run


@pytest.mark.parametrize(
    "text",
    [
        CYCLE,
        "# ring\r\n" + CYCLE.replace("\n", "\r\n\r\n") + "b a  # again\r\n",
        "source,target,weight\n" + CYCLE.replace(" ", " x,").replace("\n", " x,1.0\n"),
        CYCLE.replace("\n", " 1\n") + "b a 1\nc b 1\nd c 1\ne d 1\na e 1\n",
        CYCLE.replace("\n", " 0.5\n") * 2,
        "c a ring, of five\np edge 5 5\ne 1 2\ne 2 3\ne 3 4\ne 4 5\ne 5 1\n",
        "5 5\n1 2 1\n2 3 1\n3 4 1\n4 5 1\n5 1 1\n",
        "c d\nd p\np e\ne é\né c\n",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_every_way_to_write_the_five_cycle(run, text, encoding):
    code, out, _ = run("maxcut", text, "--json", encoding=encoding)
    result = json.loads(out)
    assert (code, result["vertices"], result["edges"], result["cut_weight"]) == (0, 5, 5, 4)
    assert result["lower_bound"] <= 4.522542485938 <= result["upper_bound"] + 1e-12 <= 4.528


@pytest.mark.parametrize("text", [CYCLE + "alone\n", "p edge 6 5\ne 1 2\ne 2 3\ne 3 4\ne 4 5\ne 5 1\n"])
@pytest.mark.parametrize(("problem", "optimum"), [("theta", 5**0.5 + 1), ("coloring", (1 + 5**0.5) / 4)])
def test_isolated_vertices_count(run, text, problem, optimum):
    result = json.loads(run(problem, text, "--json", "--gap", "1e-4")[1])
    assert (
        optimum * (1 - 1e-4)
        <= result["lower_bound"]
        <= optimum
        <= result["upper_bound"]
        <= optimum * (1 + 1e-4)
    )


def test_the_terminal_shows_bounds_and_labels_as_text(run):
    code, out, _ = run("maxcut", "[red] =1+1 2.5\n")
    assert code == 0
    assert all(part in out for part in ("Upper bound", "2.5", "[red]", "optimal"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a b\nb c -2\n", "Line 2 has the negative weight -2"),
        ("a b\n\nc c\n", "Line 3 is a self-loop at 'c'"),
        ("a b heavy\n", "Line 1 has the weight 'heavy'"),
        ("a b 1 2\n", "Line 1 has 4 fields"),
        ("p edge 2 1\ne 1 3\n", "Line 2 should be an edge between vertices 1 to 2"),
        ("p edge 4 3\ne 1 2\n", "declares 3 edges and lists 1"),
        ("# nothing\n", "no vertices"),
    ],
)
def test_a_bad_file_gets_one_message(run, text, message):
    code, out, err = run("theta", text)
    assert (code, out) == (2, "")
    assert message in err


@pytest.mark.parametrize("text", ["alone\na,b,2\nb,c,3\n", "```\na;b;2\nb;c;3\n```\n"])
def test_the_separator_need_not_show_on_the_first_line(run, text):
    code, out, _ = run("maxcut", text, "--json")
    assert (code, json.loads(out)["cut_weight"]) == (0, 5)


def test_the_json_keeps_every_field_of_version_1(run):
    stored = json.loads((Path(__file__).parents[1] / "samples" / "packing-v1.json").read_text())
    found = json.loads(run("maxcut", "a b\nb c\nc d\nd e\ne a\n", "--json")[1])
    assert {name: type(found[name]) for name in stored} == {name: type(each) for name, each in stored.items()}
    assert found["upper_bound"] == pytest.approx(stored["upper_bound"], rel=1e-3)
