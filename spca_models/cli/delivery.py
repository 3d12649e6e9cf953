"""Prints a result or a path, with what the flags add to it, and writes the files that they ask for."""

import pathlib
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, field

import numpy as np

from spca_models.cli.flags.groups import Arguments
from spca_models.cli.flags.outputs import OutputFlags
from spca_models.cli.progress import live_progress
from spca_models.cli.studies import Studies
from spca_models.cli.summary import summary, table_lines
from spca_models.cli.terminal import show_answer, tell
from spca_models.input.table import Table
from spca_models.output.csv_text import loadings_csv, scores_csv
from spca_models.output.report.colours import Colours
from spca_models.output.report.page import document
from spca_models.output.saving import json_text
from spca_models.output.studies import study_table, study_verdict
from spca_models.output.tables import path_notes, path_table, ranking_table
from spca_models.output.verdicts import chosen_k, share_verdict
from spca_models.result import Result
from spca_models.runtime.destination import write_whole
from spca_models.studies.path import DEFAULT_SHARE, Path
from spca_models.studies.resampling.cross_validation import CrossValidation
from spca_models.studies.resampling.study import Study
from spca_models.studies.runners_up import best_supports
from spca_models.wording import listed


@dataclass
class Delivery:
    found: Result | Path
    table: Table | None
    flags: OutputFlags
    share: float = DEFAULT_SHARE
    studies: Studies | None = None
    _ranked: list[Result] = field(default_factory=list)
    _studied: list[Study] = field(default_factory=list)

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
            steps.callback(self._show, as_json)
            self._solve_further(settings)

    @property
    def _validation(self) -> CrossValidation | None:
        return next((study for study in self._studied if isinstance(study, CrossValidation)), None)

    @property
    def _chosen(self) -> Result:
        if self._validation is not None:
            return self._validation.result
        found = self.found
        return found if isinstance(found, Result) else found.at(chosen_k(found, self.share))

    @property
    def _notes(self) -> list[str]:
        notes = self.found.notes if isinstance(self.found, Result) else path_notes(self.found)
        if isinstance(self.found, Path) and not any(each is self._chosen for each in self.found):
            return [*notes, *(note for note in self._chosen.notes if note not in notes)]
        return notes

    def _solve_further(self, settings: Arguments) -> None:
        """Whoever pressed Ctrl-C wants no further step."""
        results = [self.found] if isinstance(self.found, Result) else self.found.results
        flags = [*(self.studies.flags.asked if self.studies else ()), *["--best"] * bool(self.flags.best)]
        for place, flag in enumerate(flags):
            if "interrupted" in [each.status for each in results] + [each.status for each in self._studied]:
                skipped = flags[place:]
                tell(f"Interrupted, so {listed(skipped)} {'is' if len(skipped) == 1 else 'are'} skipped.")
                return
            if flag == "--best":
                self._rank(settings)
            elif self.studies:
                self._studied.append(self.studies.run(flag, self.found, self._chosen))

    def _rank(self, settings: Arguments) -> None:
        assert self.flags.best is not None
        with live_progress() as progress:
            self._ranked = best_supports(
                self._chosen.problem, count=self.flags.best, progress=progress, **settings
            )

    def _show(self, as_json: bool) -> None:
        if as_json:
            show_answer(
                [*self._notes, *(note for study in self._studied for note in study.notes)], self._record()
            )
        else:
            show_answer(self._notes, self._text())

    def _text(self) -> list[str]:
        lines = []
        if isinstance(self.found, Path):
            lines += table_lines(path_table(self.found))
            if self._validation is None or self.share != DEFAULT_SHARE:
                lines.append(share_verdict(self.found, self.share))
            lines += [*(_study_lines(self._validation) if self._validation else ()), ""]
        lines += summary(self._chosen)
        for study in self._studied:
            if study is not self._validation:
                lines += _study_lines(study)
        if self._ranked:
            lines += ["", *table_lines(ranking_table(self._ranked, self._chosen))]
        return lines

    def _record(self) -> dict[str, object]:
        record = self.found.to_dict()
        if isinstance(self.found, Path) and self.found.whole is not None:
            record.update(share=self.share, smallest_k=self.found.smallest_k(self.share))
        if self._ranked:
            record["best_supports"] = [result.to_dict() for result in self._ranked]
        return record | {study.format.replace("-", "_"): study.to_dict() for study in self._studied}

    def _output(self) -> str:
        is_json = pathlib.Path(str(self.flags.output)).suffix.lower() == ".json"
        if is_json:
            return json_text(self._record())
        has_own_ks = self._validation is not None and len(self._validation.curves) > 1
        return loadings_csv(self._chosen if has_own_ks else self.found)

    def _report(self) -> str:
        column, colours = self.flags.color_by, None
        if column is not None and self.table is not None:
            colours = Colours.of_cells(self.table.side_columns[column], column)
        return document(self.found, self.share, self._ranked, self._studied, colours, self.flags.plotted)

    def _scores(self) -> str:
        problem = self._chosen.problem
        assert problem is not None
        assert self.table is not None
        assert problem.standardizer is not None
        chosen, loadings = self._chosen, self._chosen.loadings
        if not chosen.components:
            loadings = (np.arange(problem.p)[:, None] == chosen.support).astype(np.float64)
        scores = problem.standardizer.scores(self.table.values, loadings)
        return scores_csv(scores, self.table, () if chosen.components else chosen.support_names)


def _write(name: str, text: Callable[[], str]) -> None:
    write_whole(pathlib.Path(name), text())
    tell(f"Wrote {name}.")


def _study_lines(study: Study) -> list[str]:
    table = study_table(study)
    return ["", *(table_lines(table) if table else ()), study_verdict(study), *study.notes]
