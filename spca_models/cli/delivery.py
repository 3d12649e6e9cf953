"""Prints a result or a path, and writes the files that the flags ask for."""

import pathlib
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, field

from spca_models.cli.flags.groups import Arguments
from spca_models.cli.flags.outputs import OutputFlags
from spca_models.cli.progress import live_progress
from spca_models.cli.summary import summary
from spca_models.cli.terminal import aligned, show_answer, tell
from spca_models.input.table import Table
from spca_models.output.csv_text import loadings_csv, scores_csv
from spca_models.output.report.colours import Colours
from spca_models.output.report.page import document
from spca_models.output.saving import json_text
from spca_models.output.tables import TextTable, path_notes, path_table, ranking_table
from spca_models.output.verdicts import chosen_k, share_verdict
from spca_models.result import Result
from spca_models.runtime.destination import write_whole
from spca_models.studies.path import DEFAULT_SHARE, Path
from spca_models.studies.runners_up import best_supports


@dataclass
class Delivery:
    found: Result | Path
    table: Table | None
    flags: OutputFlags
    share: float = DEFAULT_SHARE
    _ranked: list[Result] = field(default_factory=list)

    def deliver(self, settings: Arguments, as_json: bool) -> None:
        files: list[tuple[str | None, Callable[[], str]]] = [
            (self.flags.output, self._output),
            (self.flags.scores, self._scores),
            (self.flags.report, self._report),
        ]
        # The solve may have taken hours, so a failure of one step must not cost the others. They run last first.
        with ExitStack() as steps:
            for name, text in reversed(files):
                if name is not None:
                    steps.callback(_write, name, text)
            steps.callback(lambda: show_answer(self._notes, self._record() if as_json else self._text()))
            self._rank(settings)

    @property
    def _chosen(self) -> Result:
        found = self.found
        return found if isinstance(found, Result) else found.at(chosen_k(found, self.share))

    @property
    def _notes(self) -> list[str]:
        return self.found.notes if isinstance(self.found, Result) else path_notes(self.found)

    def _rank(self, settings: Arguments) -> None:
        if self.flags.best is None:
            return
        results = [self.found] if isinstance(self.found, Result) else self.found.results
        if any(result.status == "interrupted" for result in results):
            tell("Interrupted, so --best is skipped.")
            return
        with live_progress() as progress:
            self._ranked = best_supports(
                self._chosen.problem, count=self.flags.best, progress=progress, **settings
            )

    def _text(self) -> list[str]:
        lines = []
        if isinstance(self.found, Path):
            lines += [*_lines(path_table(self.found)), share_verdict(self.found, self.share), ""]
        lines += summary(self._chosen)
        if self._ranked:
            lines += ["", *_lines(ranking_table(self._ranked, self._chosen))]
        return lines

    def _record(self) -> dict[str, object]:
        record = self.found.to_dict()
        if isinstance(self.found, Path):
            record.update(share=self.share, smallest_k=self.found.smallest_k(self.share))
        if self._ranked:
            record["best_supports"] = [result.to_dict() for result in self._ranked]
        return record

    def _output(self) -> str:
        is_json = pathlib.Path(str(self.flags.output)).suffix.lower() == ".json"
        return json_text(self._record()) if is_json else loadings_csv(self.found)

    def _report(self) -> str:
        column, colours = self.flags.color_by, None
        if column is not None and self.table is not None:
            colours = Colours.of_cells(self.table.side_columns[column], column)
        return document(self.found, self.share, self._ranked, colours=colours)

    def _scores(self) -> str:
        problem = self._chosen.problem
        assert problem is not None
        assert self.table is not None
        assert problem.standardizer is not None
        return scores_csv(problem.standardizer.scores(self.table.values, self._chosen.loadings), self.table)


def _write(name: str, text: Callable[[], str]) -> None:
    write_whole(pathlib.Path(name), text())
    tell(f"Wrote {name}.")


def _lines(table: TextTable) -> list[str]:
    return [*aligned(table.rows, right=table.numeric), "", table.caption]
