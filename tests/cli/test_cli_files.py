import gzip
import json
import subprocess
import sys

import pytest

from spca_models.cli import main

TEXT = "gene,s1,s2,s3,s4,length\nlow,1,2,1,2,oops\nhigh,10,90,NA,40,7\nmid,3,1,4,1,8\n"
FLAGS = ["-k", "1", "--drop", "length", "--missing", "mean", "--transpose"]


@pytest.mark.parametrize(
    "command",
    [
        ["solve", "--json"],
        ["compare", "--json"],
        ["svd", "--json"],
        ["export", "--method", "mio", "-o", "m.lp"],
    ],
)
def test_every_command_takes_the_input_flags(command, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "genes.csv").write_text(TEXT)
    assert main([*command, "genes.csv", *FLAGS]) == 0
    shown = capsys.readouterr().out
    assert all(note in shown for note in ("'length' (as asked)", "Filled 1 missing cell", "Transposed"))


def test_a_long_gzipped_csv_on_standard_input_needs_no_slow_imports():
    code = (
        "import sys; from spca_models.cli import main; "
        "main(['solve', '-', '-k', '1', '--json', '--method', 'sorting', '--missing', 'mean']); "
        "assert not {'pandas', 'sklearn', 'pyomo', 'openpyxl'} & set(sys.modules)"
    )
    content = gzip.compress(b"id,a,b\n" + b"p,1.5,10\nq,NA,90\n" * 3000)
    done = subprocess.run([sys.executable, "-c", code], input=content, capture_output=True, check=True)
    assert "Read standard input as data: 6,000 samples" in json.loads(done.stdout)["notes"][0]
