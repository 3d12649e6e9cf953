"""The base class of solver plugins."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from enum import StrEnum
from typing import ClassVar

from spca_callbacks import PsdCone, Session
from spca_callbacks.cones import Cones
from spca_callbacks.pyomo_types import Model
from spca_models.modeling.settings import Options
from spca_models.runtime.solver_log import SolverLog


class Capability(StrEnum):
    """What a solver does natively."""

    INTEGERS = "integers"
    SOS2 = "sos2"
    CONES = "cones"
    PSD = "psd"
    NONCONVEX = "nonconvex"
    LAZY_CUTS = "lazy-cuts"
    NODE_BOUNDS = "node-bounds"
    NODE_SELECTION = "node-selection"


class Termination(StrEnum):
    """Why a solver returned."""

    FINISHED = "finished"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"
    TIME_LIMIT = "time_limit"
    INTERRUPTED = "interrupted"
    STOPPED = "stopped"


@dataclass(frozen=True)
class Availability:
    """Whether a solver can run here. `detail` gives its version, or says why not and how to get it."""

    usable: bool
    detail: str


@dataclass(frozen=True, kw_only=True)
class Limits:
    """What a solver must respect. The gap and the feasibility tolerance are on the session."""

    remaining_seconds: Callable[[], float]
    """Call it between translating the model and solving it: until then, the time limit may cut the plugin short."""
    threads: int = 1
    seed: int = 0
    options: Options = field(default_factory=dict)
    """The solver's own parameters, by its own names."""
    caution: int = 0
    """0 at first. After a claim was refuted, 1 and then 2: the solver should use ever safer settings."""
    log: SolverLog | None = None
    """Where the solver's own log goes. None asks it to be quiet."""


class Solver(ABC):
    """A solver plugin. The first line of its docstring is its summary."""

    capabilities: ClassVar[frozenset[Capability]] = frozenset()
    is_certified: ClassVar[bool] = False
    """Whether this package proves the bounds and checks the solutions itself, as it does for a `ConicSolver`."""
    counts_nodes: bool = True
    """False if it reports 0 nodes whatever it did, so that none of its bounds is known to be the root's."""

    def takes(self, cones: Cones, model: Model) -> bool:
        """Whether the solver gets these cones of the model as they are. If not, lazy cuts hold them."""
        return (Capability.PSD if isinstance(cones, PsdCone) else Capability.CONES) in self.capabilities

    def psd_bytes(self, order: int) -> float:
        """About how much memory the solver needs for a PSD cone."""
        return 400.0 * order**2

    @abstractmethod
    def availability(self) -> Availability: ...

    @abstractmethod
    def solve(self, session: Session, limits: Limits) -> Termination:
        """Solve `session.model`. Pass solutions to `session.record`, and the bound to `session.report`."""
