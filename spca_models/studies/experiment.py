"""`compare`: inputs x k x variants x seeds."""

import inspect
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from numpy.typing import ArrayLike

from spca_models.engine.run import Progress
from spca_models.engine.settings import Settings
from spca_models.engine.solve import as_problem, given_arguments
from spca_models.errors import InputError
from spca_models.matrices.validation import limited_list, whole_number
from spca_models.modeling.settings import Options
from spca_models.problem import Problem
from spca_models.problem.shape import SHAPE_ARGUMENTS
from spca_models.runtime.workers import Client
from spca_models.studies import comparison
from spca_models.studies.comparison import Comparison
from spca_models.studies.experiment_file import ExperimentFile
from spca_models.studies.pairings import named_pairings
from spca_models.studies.path import require_few_beyond
from spca_models.studies.rows import Pairing
from spca_models.studies.run_store import RunStore

Source = Problem | ArrayLike
Folder = str | os.PathLike[str]


@dataclass(frozen=True)
class Experiment:
    """Each input has a name, a problem, and its values of k."""

    inputs: Mapping[str, tuple[Problem, Sequence[int]]]
    pairings: Sequence[Pairing]
    seeds: Sequence[int] = ()
    store: Folder | None = None

    def __post_init__(self) -> None:
        for seed in self.seeds:
            Settings(seed=seed)
        for problem, sizes in self.inputs.values():
            require_few_beyond(problem, list(sizes))

    def __len__(self) -> int:
        return (
            sum(len(sizes) for _, sizes in self.inputs.values()) * len(self.pairings) * (len(self.seeds) or 1)
        )

    def run(
        self,
        on_start: Callable[[str, int, Pairing], object] | None = None,
        progress: Callable[[Progress], object] | None = None,
        client: Client | None = None,
    ) -> Comparison:
        store, whole = None if self.store is None else RunStore(self.store), Comparison()
        pairings = [
            replace(each, arguments={**each.arguments, **seed})
            for each in self.pairings
            for seed in [{"seed": seed} for seed in self.seeds] or [{}]
        ]
        for name, (problem, sizes) in self.inputs.items():

            def announce(k: int, pairing: Pairing, name: str = name) -> object:
                return on_start and on_start(name, k, pairing)

            part = comparison.compare(
                problem,
                sizes,
                pairings,
                on_start=announce,
                progress=progress,
                client=client,
                store=store,
                name=name,
            )
            whole = Comparison(whole.rows + part.rows, part.interrupted, whole.reused + part.reused)
            if whole.interrupted:
                break
        return whole

    @classmethod
    def from_file(
        cls,
        file: ExperimentFile,
        sizes: Sequence[int],
        seeds: Sequence[int],
        store: Folder | None,
        settings: Options,
    ) -> "Experiment":
        """What is given replaces what the file says."""
        inputs = file.problems(sizes)
        goals = [problem.goal for problem, _ in inputs.values()]
        pairings = file.pairings(settings, goals)
        return cls(inputs, pairings, seeds or file.seeds, file.store if store is None else store)


def compare(
    inputs: Source | Mapping[str, Source] | Folder,
    k: int | Iterable[int] | None = None,
    variants: Mapping[str, Options] | Sequence[str] | None = None,
    *,
    seeds: int | Iterable[int] | None = None,
    store: Folder | None = None,
    progress: Callable[[Progress], object] | None = None,
    client: Client | None = None,
    **settings: Any,
) -> Comparison:
    """Run each variant on each input, for each k and seed. Ctrl-C returns the rows so far.

    Args:
        inputs: A `Problem` or its matrix, a dict of them by name, or the path of an experiment's TOML file.
        k: One value or several. By default, each problem's own.
        variants: Arguments for `solve` by name, as in ``{"plain": {"method": "benders"}}``, or a list of methods.
        seeds: One seed or several.
        store: A folder that gets each run as it ends. The runs that it holds are not made again.
        client: A Dask client, on whose cluster each run is a task.
        settings: Arguments for `solve` that the variants share, such as `time_limit`. A variant's own win.
    """
    sizes, seeds = _several("k", k, least=1), _several("seeds", seeds, least=0)
    if "seed" in settings:
        raise InputError("compare takes seeds, as in seeds=[0, 1, 2].")
    if isinstance(inputs, str | os.PathLike):
        if variants is not None:
            raise InputError("An experiment's file has its own variants. Leave out variants.")
        return Experiment.from_file(ExperimentFile(inputs), sizes, seeds, store, settings).run(
            None, progress, client
        )
    shape = given_arguments(**{key: settings.pop(key, None) for key in (*SHAPE_ARGUMENTS, "goal")})
    problems = {}
    for name, source in (inputs if isinstance(inputs, Mapping) else {"": inputs}).items():
        problem = as_problem(
            source, None if isinstance(source, Problem) else min(sizes, default=None), shape, {}
        )
        if not sizes and len(set(problem.ks)) > 1:
            raise InputError("In a comparison all components have one k. Pass k.")
        problems[str(name)] = problem, sizes or [problem.k]
    if not problems:
        raise InputError("There is no input to compare on.")
    if not isinstance(variants, Mapping):
        methods = [variants] if isinstance(variants, str) else variants or [settings.get("method", "auto")]
        variants = {each.__name__ if inspect.isclass(each) else each: {"method": each} for each in methods}
    pairings = named_pairings(variants, settings, [problem.goal for problem, _ in problems.values()])
    return Experiment(problems, pairings, seeds, store).run(None, progress, client)


def _several(name: str, given: int | Iterable[int] | None, least: int) -> list[int]:
    if given is None:
        return []
    items = limited_list(name, given) if isinstance(given, Iterable) else [given]
    if not items:
        raise InputError(f"{name} is empty. Give at least one value.")
    return list(dict.fromkeys(whole_number(name, item, least=least) for item in items))
