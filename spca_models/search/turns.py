"""The one scheduler, which shares a solve's effort between searches, heuristics and relaxations."""

from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass


@dataclass(eq=False)
class Turn:
    """Some work that can pause. `steps` yields the work of each step.

    It gets `share` units of work for each unit of a turn whose share is 1, once such a turn has done `due`.
    Both may be changed between steps. A negative `due` is a head start.
    """

    steps: Iterator[int]
    share: float = 1.0
    due: float = 0.0
    work: int = 0
    is_over: bool = False


def take_turns(*turns: Turn, until: Callable[[], bool] = lambda: False) -> Generator[int, None, None]:
    """Steps whichever turn is most behind, and yields its work, until all are over or `until` says so after a step."""
    try:
        while going := [turn for turn in turns if not turn.is_over]:
            turn = min(going, key=lambda each: each.due)
            if (work := next(turn.steps, None)) is None:
                turn.is_over = True
            else:
                turn.work += work
                turn.due += work / turn.share
                yield work
            if until():
                return
    finally:
        for turn in turns:
            if isinstance(turn.steps, Generator):
                turn.steps.close()
