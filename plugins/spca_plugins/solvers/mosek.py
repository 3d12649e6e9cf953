"""The `mosek` solver plugin. It imports mosek only when used, so that it can be listed without it."""

import math
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

import numpy as np

from spca_models import Availability, InputError, Limits, SolverError, Termination
from spca_models.modeling.conic import ConicAnswer, ConicForm, ConicSolver
from spca_plugins.solvers.optional import installed

if TYPE_CHECKING:
    import mosek

_FREE_SOLVERS = "The solvers clarabel and scs are free, and solve the same models."


class Mosek(ConicSolver):
    """MOSEK: a commercial interior-point solver for cones."""

    def availability(self) -> Availability:
        package = installed("mosek", "mosek", instead="clarabel or scs")
        if not package.usable:
            return package
        import mosek

        try:
            with mosek.Env() as environment:
                environment.checkoutlicense(mosek.feature.pts)
        except mosek.Error as error:
            return Availability(False, f"MOSEK has no valid licence here ({error.errno}). {_FREE_SOLVERS}")
        return package

    def psd_bytes(self, order: int) -> float:
        return 20.0 * (order * (order + 1) / 2) ** 2

    def answers(
        self, form: ConicForm, limits: Limits, accuracy: float, should_stop: Callable[[], bool]
    ) -> Iterator[ConicAnswer]:
        import mosek

        try:
            with mosek.Task() as task:
                _fill(task, form)
                _configure(task, limits)
                task.set_Progress(lambda _: int(should_stop()))
                answer = _answer(task, task.optimize(), form)
        except mosek.Error as error:
            raise SolverError(f"MOSEK failed: {error}. {_FREE_SOLVERS}") from error
        yield answer


def _fill(task: "mosek.Task", form: ConicForm) -> None:
    """Free variables, and one affine conic constraint for each cone. MOSEK's PSD order is the form's own."""
    import mosek

    rows, columns = form.matrix.shape
    task.appendvars(columns)
    task.putvarboundsliceconst(0, columns, mosek.boundkey.fr, -math.inf, math.inf)
    task.putobjsense(mosek.objsense.minimize)
    task.putcslice(0, columns, -form.gain)
    entries = form.matrix.tocoo()
    task.appendafes(rows)
    task.putafefentrylist(entries.row.astype(np.int64), entries.col.astype(np.int32), entries.data)
    task.putafegslice(0, rows, form.constants)
    domains = [task.appendrzerodomain(form.zeros)] if form.zeros else []
    domains += [task.appendrplusdomain(form.nonnegatives)] if form.nonnegatives else []
    domains += [task.appendquadraticconedomain(size) for size in form.soc_sizes]
    domains += [task.appendsvecpsdconedomain(order * (order + 1) // 2) for order in form.psd_orders]
    task.appendaccsseq(domains, rows, 0, None)


def _configure(task: "mosek.Task", limits: Limits) -> None:
    import mosek

    if limits.log is not None:
        task.set_Stream(mosek.streamtype.log, limits.log.write)
    task.putintparam(mosek.iparam.num_threads, limits.threads)
    task.putintparam(mosek.iparam.optimizer, mosek.optimizertype.conic)
    if (seconds := limits.remaining_seconds()) < math.inf:
        task.putdouparam(mosek.dparam.optimizer_max_time, seconds)
    for name, value in limits.options.items():
        try:
            task.putparam(_full_name(name), _as_text(value))
        except mosek.Error as error:
            raise InputError(f"MOSEK has no parameter {name!r} that can be {value!r}.") from error


def _full_name(name: object) -> str:
    """`mosek.iparam.log`, and the text "iparam.log", are MSK_IPAR_LOG."""
    kind, _, member = str(name).partition(".")
    return f"MSK_{kind[:4]}_{member}".upper() if kind in ("iparam", "dparam", "sparam") else str(name)


def _as_text(value: object) -> str:
    """MOSEK reads its enums, which are integers, and its switches as numbers."""
    return str(int(value) if isinstance(value, int | np.bool_) else value)


def _answer(task: "mosek.Task", code: "mosek.rescode", form: ConicForm) -> ConicAnswer:
    import mosek

    which = mosek.soltype.itr
    if not task.solutiondef(which):
        return ConicAnswer(
            Termination.STOPPED, np.full(len(form.gain), np.nan), np.full(len(form.constants), np.nan)
        )
    outcomes = [
        (task.getsolsta(which) == mosek.solsta.optimal, Termination.FINISHED),
        (task.getsolsta(which) == mosek.solsta.prim_infeas_cer, Termination.INFEASIBLE),
        (task.getsolsta(which) == mosek.solsta.dual_infeas_cer, Termination.UNBOUNDED),
        (code == mosek.rescode.trm_max_time, Termination.TIME_LIMIT),
    ]
    termination = next((outcome for holds, outcome in outcomes if holds), Termination.STOPPED)
    return ConicAnswer(termination, np.array(task.getxx(which)), np.array(task.getaccdotys(which)))
