import json
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import pytest
import typer

from spca_models.cli.app import app
from spca_models.cli.commands.verify import _stored_reading
from spca_models.cli.flags.groups import Only, expanded
from spca_models.errors import InputError
from spca_models.input.choices import Missing
from spca_models.problem.goal import modes

RELEASED = json.loads((Path(__file__).parent / "released_flags.json").read_text())
COMMANDS = typer.main.get_command(app).commands


def described(flag):
    """A line of the snapshot, which holds every flag at commit 59f91a4."""
    names = [*flag.opts, *flag.secondary_opts] if flag.param_type_name == "option" else ["argument"]
    traits = [name for name in ("required", "multiple", "is_flag") if getattr(flag, name, False)]
    return " ".join([*names, str(flag.metavar), *traits, f"default={flag.default}"])


@pytest.mark.parametrize("command", RELEASED)
def test_every_released_flag_still_exists(command):
    present = set(map(described, COMMANDS[command].params))
    # A flag may have become repeatable.
    assert set(RELEASED[command]) <= present | {line.replace(" multiple", "") for line in present}


@pytest.mark.parametrize("command", COMMANDS)
def test_every_flag_has_help_and_its_own_name(command):
    flags = COMMANDS[command].params
    names = [name for flag in flags for name in flag.opts]
    assert len(names) == len(set(names))
    assert all(flag.help for flag in flags)


def test_the_help_names_every_mode():
    (flag,) = (flag for flag in COMMANDS["solve"].params if flag.name == "mode")
    assert all(mode in flag.help for mode in modes())


@dataclass
class Group:
    first: Annotated[int, typer.Option("--first")] = 1
    second: Annotated[int, typer.Option("--second")] = 2
    third: Annotated[int, typer.Option("--third")] = 3


def test_a_command_takes_part_of_a_group_and_replaces_a_field():
    seen, small = [], typer.Typer(add_completion=False)

    def command(group: Annotated[Group, Only(["first", "second"])], second: str = "") -> None:
        seen.append((group, second))

    small.command()(expanded(command))
    small(["--first", "7", "--second", "text"], standalone_mode=False)
    assert seen == [(Group(first=7), "text")]
    assert [flag.name for flag in typer.main.get_command(small).params] == ["first", "second"]


def test_a_stored_reading_becomes_flags():
    stored = {"sheet": "a", "columns": ["b"], "drop": ["c"], "transpose": True, "missing": "mean"}
    reading = _stored_reading("p", stored)
    assert reading == stored
    assert reading["missing"] is Missing.MEAN


@pytest.mark.parametrize(
    "stored",
    [{"sheet": 1}, {"drop": "a"}, {"drop": [1]}, {"transpose": 1}, {"missing": ["mean"]}, {"file": "a"}],
)
def test_a_stored_reading_that_no_flag_gives_is_refused(stored):
    with pytest.raises(InputError, match="no valid 'reading'"):
        _stored_reading("p", stored)
