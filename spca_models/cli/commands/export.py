"""`spca export`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from spca_models.cli.flags.groups import Only, given
from spca_models.cli.flags.inputs import InputFlags
from spca_models.cli.flags.settings import SolveFlags
from spca_models.cli.flags.shape import ExplainFlag, KFlag, ShapeFlags, parse_k, selecting
from spca_models.cli.terminal import show, tell
from spca_models.engine.config import Config
from spca_models.engine.settings import Settings
from spca_models.errors import InputError
from spca_models.output import model_files
from spca_models.problem.shape import SHAPE_ARGUMENTS
from spca_models.runtime.destination import check_destination, write_whole

_IN_A_MODEL = ("method", "options", "callbacks", "gap", "config")

FormulationFlag = Annotated[
    str | None, Option("--method", metavar="M", help="A Pyomo method from `spca methods`.")
]
SelectFlag = Annotated[
    bool, Option("--select", help="Write a model for principal variables, which `spca select` finds.")
]
OutputFlag = Annotated[
    str | None,
    Option("-o", "--output", metavar="FILE", help="The file: .lp for CPLEX LP, .mps for free MPS."),
]


def command(
    *,
    k: KFlag = None,
    shape: ShapeFlags,
    select: SelectFlag = False,
    explain: ExplainFlag = None,
    source: InputFlags,
    method: FormulationFlag = None,
    flags: Annotated[SolveFlags, Only(_IN_A_MODEL)],
    output: OutputFlag = None,
) -> None:
    """Write a method's model as an LP or MPS file, and say which lazy parts it lacks."""
    if output is None:
        raise InputError("-o is missing. Say where to write, as in -o model.lp or -o model.mps.")
    path = Path(output)
    file_format = model_files.format_of(path)
    check_destination(path, [source.file, flags.config])
    stored = Config.read(flags.config)
    name = model_files.require_model(method or stored.settings.get("method"))
    sizes = parse_k(k)
    question = shape.arguments(sizes) | given(goal=selecting() if select else None, explain=explain)
    arguments, notes = stored.overridden(question | given(method=method) | flags.arguments())
    if unused := [key for key in arguments if key not in (*_IN_A_MODEL, *SHAPE_ARGUMENTS, "goal", "explain")]:
        notes.append(f"{flags.config}: left out {', '.join(unused)}, which a model file does not hold.")
    tell(*notes)
    settings = Settings(**given(gap=arguments.get("gap"), callbacks=arguments.get("callbacks")))
    problem = source.problem(sizes, reading=stored.reading, **stored.shape(arguments))
    exported = model_files.export(problem, name, arguments.get("options", {}), settings, file_format)
    paths = _numbered(path, len(exported.texts))
    for piece in paths:
        check_destination(piece, [source.file, flags.config, *problem.input_paths])
    for piece, text in zip(paths, exported.texts, strict=True):
        write_whole(piece, text)
    show(*problem.notes, "", *(f"Wrote {piece}" for piece in paths), *exported.notes)


def _numbered(path: Path, count: int) -> list[Path]:
    return [path] if count == 1 else [path.with_stem(f"{path.stem}-{i + 1}") for i in range(count)]
