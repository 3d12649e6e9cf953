"""`spca compare`."""

import itertools
import os
import shlex
import sys
from contextlib import ExitStack, redirect_stdout
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from spca_models import datasets
from spca_models.cli.flags.groups import Arguments, given, repeated
from spca_models.cli.flags.inputs import FORMATS, InputFlags
from spca_models.cli.flags.outputs import JsonFlag
from spca_models.cli.flags.scheduler import SchedulerFlag, connected
from spca_models.cli.flags.settings import SolveFlags, comma_lists, parse_options
from spca_models.cli.flags.shape import RANGES, ShapeFlags, parse_sizes
from spca_models.cli.progress import live_progress
from spca_models.cli.terminal import aligned, show, show_json, tell
from spca_models.engine.config import Config
from spca_models.engine.lookup import goal_of
from spca_models.errors import InputError, SpcaError
from spca_models.problem.shape import SHAPE_ARGUMENTS
from spca_models.runtime.destination import check_destination, write_whole
from spca_models.studies.pairings import merged, named_pairings, plan
from spca_models.studies.rows import Pairing, Row

if TYPE_CHECKING:
    from spca_models.studies.experiment import Experiment

_LISTS = "repeat the flag or separate them with commas."
_LIMITS = ("time_limit", "gap", "absolute_gap", "threads")
_VARIANT = "'plain: method=benders solver=scip prune=none callbacks=my_cuts.py:Cut'"

Texts = list[str] | None
FilesFlag = Annotated[
    Texts, Argument(metavar="FILE", help=f"One experiment's .toml file, or inputs: {FORMATS}")
]
DatasetsFlag = Annotated[
    Texts,
    Option(
        "--dataset", metavar="NAME", help=f"Inputs from scikit-learn ({', '.join(datasets.NAMES)}): {_LISTS}"
    ),
]
SizesFlag = Annotated[Texts, Option("-k", "--k", metavar="K", help=RANGES)]
MethodsFlag = Annotated[Texts, Option("--method", "--methods", metavar="M", help=f"Methods: {_LISTS}")]
SolversFlag = Annotated[Texts, Option("--solver", "--solvers", metavar="S", help=f"Solvers: {_LISTS}")]
VariantsFlag = Annotated[
    Texts,
    Option(
        "--variant",
        metavar="'NAME: KEY=VALUE ...'",
        help=f"A named variant, as in {_VARIANT}; repeatable. A KEY is method, solver, callbacks, time_limit, gap, "
        "absolute_gap, threads, solver_options.NAME, or else an option.",
    ),
]
SeedsFlag = Annotated[Texts, Option("--seed", metavar="N", help="Seeds, as in 0,1 or 0:4. Default: 0.")]
OnlyFlag = Annotated[
    Texts,
    Option("--only", metavar="NAME", help="Run only this input or variant of the .toml file; repeatable."),
]
StoreFlag = Annotated[
    str | None,
    Option(
        "--store",
        metavar="FOLDER",
        help="Keep each run here as it ends, and skip those that are here. Default: none, or NAME.runs for NAME.toml.",
    ),
]
CsvFlag = Annotated[
    str | None,
    Option("--csv", metavar="FILE", help="Also write the rows as CSV; - prints them in place of the table."),
]
OutputsFlag = Annotated[
    Texts,
    Option(
        "--output",
        "-o",
        metavar="F",
        help="Write tables to F.csv, .md, .tex or .json, tables and charts to F.html, or charts to F.pdf, .png or "
        ".svg; repeatable.",
    ),
]


def command(
    *,
    file: FilesFlag = None,
    k: SizesFlag = None,
    shape: ShapeFlags,
    dataset: DatasetsFlag = None,
    source: InputFlags,
    method: MethodsFlag = None,
    solver: SolversFlag = None,
    variant: VariantsFlag = None,
    flags: SolveFlags,
    seed: SeedsFlag = None,
    only: OnlyFlag = None,
    store: StoreFlag = None,
    csv: CsvFlag = None,
    output: OutputsFlag = None,
    scheduler: SchedulerFlag = None,
    as_json: JsonFlag = False,
) -> None:
    """Run inputs x k x variants x seeds, from flags or a TOML file, and print a table.

    The variants are methods x solvers, or those of --variant. A method that uses no solver runs once for each k.
    Given solvers, auto runs benders on each. --time-limit is for each run. An --option goes to the methods that
    have it, and is an error if none does. --callback and --solver-option go to every run on a solver; --config can
    give each solver its own options. --json prints a list of rows, each with the CSV's columns and
    `Result.to_dict()` as `result`.
    """
    from spca_models.studies.experiment import Experiment
    from spca_models.studies.experiment_file import ExperimentFile

    files, outputs = list(dict.fromkeys(file or [])), [Path(name) for name in output or []]
    if csv == "-" and as_json:
        raise InputError("--csv - and --json both want standard output. Give --csv a file, or keep one.")
    sizes, seeds = parse_sizes(comma_lists(k)), parse_sizes(comma_lists(seed), "--seed")
    arguments = shape.arguments() | flags.arguments()
    # What a plugin prints must not end up among the rows.
    with redirect_stdout(sys.stderr), ExitStack() as stack:
        if any(name.lower().endswith(".toml") for name in files):
            others = given(**vars(source)) or flags.config or dataset or method or solver or variant
            if len(files) > 1 or others or arguments.keys() - set(_LIMITS):
                raise InputError(
                    "A .toml file has its own inputs and variants. Beside it only -k, --seed, --time-limit, --gap, "
                    "--absolute-gap, --threads and --only change what runs."
                )
            stored = ExperimentFile(files[0], only or [])
            _check_outputs(csv, outputs, [*stored.files()])
            experiment, notes = Experiment.from_file(stored, sizes, seeds, store, arguments), list[str]()
            client = stack.enter_context(connected(scheduler))
        else:
            if only:
                raise InputError("--only picks from an experiment's .toml file, and there is none.")
            _check_outputs(csv, outputs, [*files, flags.config])
            config, sources = Config.read(flags.config), _sources(source, files, comma_lists(dataset))
            pairings, notes = _pairings(
                comma_lists(method), comma_lists(solver), variant or [], arguments, config
            )
            client, least = stack.enter_context(connected(scheduler)), min(sizes, default=None)
            inputs = {
                name: (each.problem(least, client, config.reading, **config.shape(arguments)), sizes)
                for name, each in sources.items()
            }
            experiment = Experiment(inputs, pairings, seeds, store)
        _check_outputs(
            csv, outputs, [name for each, _ in experiment.inputs.values() for name in each.input_paths]
        )
        told = [note for problem, _ in experiment.inputs.values() for note in problem.notes]
        tell(*notes, *told)
        numbers, total, label = itertools.count(1), len(experiment), partial(_label, experiment)

        def announce(name: str, k: int, pairing: Pairing) -> None:
            tell(
                f"Run {next(numbers)} of {'at most ' * bool(experiment.store)}{total}: {label(name, k, pairing)}"
            )

        comparison = experiment.run(announce, stack.enter_context(live_progress()), client)
    for row in comparison.rows:
        fresh = [note for note in (row.result.notes if row.result else ()) if note not in told]
        tell(*(f"{label(row.input, row.k, row)}: {note}" for note in fresh))
    if experiment.store:
        tell(f"The runs are kept in {experiment.store}, which already held {comparison.reused} of {total}.")
    _report(comparison.rows, csv, outputs, as_json)
    if comparison.interrupted:
        tell(f"Interrupted after {len(comparison.rows)} of {total} runs.")
        raise KeyboardInterrupt
    if all(row.result is None for row in comparison.rows):
        raise SpcaError("Every run failed. Each row gives its reason.")


def _sources(source: InputFlags, files: list[str], names: list[str]) -> dict[str, InputFlags]:
    stems = [Path(file).stem for file in files]
    found = {name: replace(source, dataset=name) for name in names}
    for file, stem in zip(files, stems, strict=True):
        name = stem if [*stems, *names].count(stem) == 1 else os.path.join(".", file)
        found[name] = replace(source, file=file)
    return found or {"": source}


def _pairings(
    methods: list[str], solvers: list[str], texts: list[str], arguments: Arguments, config: Config
) -> tuple[list[Pairing], list[str]]:
    if not texts:
        return plan(methods, solvers, arguments, config)
    if len(methods) > 1 or len(solvers) > 1:
        raise InputError(
            "Beside --variant, --method and --solver take one value: that of the variants that name none."
        )
    shared = (
        arguments
        | dict(zip(["method"], methods, strict=False))
        | dict(zip(["solver"], solvers, strict=False))
    )
    variants, notes, seed = (
        {},
        list[str](),
        {key: config.settings[key] for key in config.settings.keys() & {"seed"}},
    )
    for name, own in map(_variant, texts):
        if name in variants:
            raise repeated(f"--variant {name}")
        whole, dropped = config.overridden(merged(shared, own))
        variants[name] = {key: value for key, value in whole.items() if key not in (*SHAPE_ARGUMENTS, "seed")}
        notes += dropped
    pairings = named_pairings(variants, {}, [goal_of(config.shape(arguments))])
    return [replace(each, arguments={**each.arguments, **seed}) for each in pairings], list(
        dict.fromkeys(notes)
    )


def _variant(text: str) -> tuple[str, Arguments]:
    name, colon, rest = map(str.strip, text.partition(":"))
    words = shlex.shlex(rest, posix=True)
    words.whitespace_split, words.escape, words.commenters = True, "", ""
    try:
        pairs = list(words)
    except ValueError:
        pairs = [""]
    if not (name and colon and all("=" in pair for pair in pairs)) or "=" in name:
        raise InputError(f"--variant takes a name and settings, as in {_VARIANT}, not {text!r}.")
    own: Arguments = {}
    for key, value in (parse_options(pairs, f"--variant {name}") or {}).items():
        if key in ("method", "solver", *_LIMITS):
            own[key] = value
        elif key == "callbacks":
            own[key] = [each for each in (value if isinstance(value, list) else [value]) if each != "none"]
        elif key == "deflation":
            raise InputError(
                "The deflation belongs to the problem, so the variants share it. Use --deflation."
            )
        else:
            group = "solver_options" if key.startswith("solver_options.") else "options"
            own.setdefault(group, {})[key.removeprefix("solver_options.")] = value
    return name, own


def _label(experiment: "Experiment", name: str, k: int, run: Pairing | Row) -> str:
    seed = f", seed {run.seed}" * (len(experiment.seeds) > 1)
    return f"{f'{name}, ' * (len(experiment.inputs) > 1)}{run.variant}, k = {k}{seed}"


def _check_outputs(csv: str | None, outputs: list[Path], inputs: list[str | None]) -> None:
    from spca_models.output.comparison_files import check_output

    for file in outputs:
        check_output(file, inputs)
    if csv not in (None, "-"):
        check_destination(Path(csv), inputs)
        if os.path.realpath(csv) in map(os.path.realpath, outputs):
            raise InputError(f"--csv and --output both name {csv}. Give each its own file.")


def _report(rows: list[Row], csv: str | None, outputs: list[Path], as_json: bool) -> None:
    from spca_models.output.comparison_files import save
    from spca_models.output.comparison_tables import rows_csv, tables

    # The runs may have taken hours, so a failure of one output must not cost the others.
    with ExitStack() as writes:
        for file in outputs if rows else []:
            writes.callback(save, rows, file)
        if csv not in (None, "-") and rows:
            writes.callback(write_whole, Path(csv), rows_csv(rows))
        if csv == "-":
            show(*rows_csv(rows).splitlines())
        elif as_json:
            show_json([row.to_dict() for row in rows])
        else:
            for place, table in enumerate(tables(rows)):
                caption = ["", table.caption] if table.caption else []
                show(*[""] * bool(place), *aligned(table.rows, right=table.numeric), *caption)
