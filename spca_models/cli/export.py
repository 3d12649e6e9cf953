"""`spca export`."""

from pathlib import Path
from typing import Annotated

import typer

from spca_models.cli import input_flags as inputs
from spca_models.cli import shape_flags as shapes
from spca_models.cli import solve_flags as flags
from spca_models.cli.terminal import show, tell
from spca_models.engine.config import Config
from spca_models.engine.settings import Settings
from spca_models.errors import InputError
from spca_models.output import model_files as exporting
from spca_models.problem.shape import SHAPE_ARGUMENTS
from spca_models.runtime.destination import check_destination, write_whole

FormulationFlag = Annotated[
    str | None, typer.Option("--method", metavar="M", help="A Pyomo method from `spca methods`.")
]
OutputFlag = Annotated[
    str | None, typer.Option("-o", "--output", metavar="FILE", help="The file to write: .lp or .mps.")
]


def export(
    file: inputs.File = None,
    dataset: inputs.DatasetFlag = None,
    k: shapes.KFlag = None,
    components: shapes.ComponentsFlag = None,
    mode: shapes.ModeFlag = None,
    deflation: shapes.DeflationFlag = None,
    nonnegative: shapes.NonnegativeFlag = None,
    kind: inputs.KindFlag = None,
    sheet: inputs.SheetFlag = None,
    columns: inputs.ColumnsFlag = None,
    drop: inputs.DropFlag = None,
    transpose: inputs.TransposeFlag = None,
    missing: inputs.MissingFlag = None,
    scale: inputs.ScaleFlag = None,
    include: inputs.IncludeFlag = None,
    exclude: inputs.ExcludeFlag = None,
    method: FormulationFlag = None,
    option: flags.OptionFlag = None,
    callback: flags.CallbackFlag = None,
    gap: flags.GapFlag = None,
    config: flags.ConfigFlag = None,
    output: OutputFlag = None,
) -> None:
    """Write a method's model as an LP or MPS file, and say which lazy parts it lacks."""
    if output is None:
        raise InputError("-o is missing. Say where to write, as in -o model.lp or -o model.mps.")
    path = Path(output)
    file_format = exporting.format_of(path)
    check_destination(path, [file, config])
    stored = Config.read(config)
    name = exporting.require_model(method or stored.settings.get("method"))
    sizes, components = shapes.parse_k(k, components)
    arguments, notes = stored.overridden(
        flags.given(
            components=components,
            mode=mode,
            deflation=deflation,
            nonnegative=nonnegative,
            method=method,
            options=flags.parse_options(option),
            callbacks=flags.parse_callbacks(callback),
            gap=gap,
        )
    )
    if unused := [
        key for key in arguments if key not in ("method", "options", "callbacks", "gap", *SHAPE_ARGUMENTS)
    ]:
        notes.append(f"{config}: left out {', '.join(unused)}, which a model file does not hold.")
    for note in notes:
        tell(note)
    settings = Settings(**flags.given(gap=arguments.get("gap"), callbacks=arguments.get("callbacks")))
    problem = inputs.InputFlags(
        file=file,
        dataset=dataset,
        kind=kind,
        sheet=sheet,
        columns=columns,
        drop=drop,
        transpose=transpose,
        missing=missing,
        scale=scale,
        include=include,
        exclude=exclude,
    ).problem(sizes, **stored.shape(arguments))
    exported = exporting.export(problem, name, arguments.get("options", {}), settings, file_format)
    paths = _numbered(path, len(exported.texts))
    for piece in paths:
        check_destination(piece, [file, config])
    for piece, text in zip(paths, exported.texts, strict=True):
        write_whole(piece, text)
    show(*problem.notes, "", *(f"Wrote {piece}" for piece in paths), *exported.notes)


def _numbered(path: Path, count: int) -> list[Path]:
    return [path] if count == 1 else [path.with_stem(f"{path.stem}-{i + 1}") for i in range(count)]
