"""The errors that the package raises on purpose."""

import difflib
from collections.abc import Iterable

_KEPT_AT_EACH_END = 900


class SpcaError(Exception):
    """Base of every error here. The message names the cause and, where there is one, the mend."""


class InputError(SpcaError, ValueError):
    """The data, the matrix, a name or a setting cannot be used."""

    def __str__(self) -> str:
        # A message may quote the input, which can be of any length.
        text, kept = super().__str__(), _KEPT_AT_EACH_END
        return text if len(text) <= 2 * kept + 5 else f"{text[:kept]} ... {text[-kept:]}"


class UnsupportedError(InputError):
    """For a method's `check` to say what it cannot do. The user is then also told which methods can."""


class NoSolutionError(InputError):
    """The search found no solution of a goal that may have none."""


class SolverError(SpcaError, RuntimeError):
    """A solver or plugin is missing, unlicensed or broken, or a limit came before any feasible support."""


class InfeasibleError(SpcaError, ValueError):
    """No support satisfies the side constraints."""


class CertificateError(SpcaError, RuntimeError):
    """A method claimed a bound that a known solution beats, so one of its cuts or rules is invalid.

    `verify` raises it too, for a proof that it rejects.
    """


def unknown_name(kind: str, name: object, known: Iterable[str]) -> InputError:
    """The error for a misspelt name, with the nearest known one."""
    names = sorted(known)
    message = f"Unknown {kind} {name!r}."
    if nearest := difflib.get_close_matches(str(name), names, n=1, cutoff=0.5):
        message += f" Did you mean {nearest[0]!r}?"
    if not names:
        message += " There are none to choose from."
    elif len(names) <= 40:
        message += f" Choose from: {', '.join(names)}."
    return InputError(message)
