"""The statistics that people put beside a table, and how they label them."""

import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from spca_callbacks.arrays import Floats

Formula = Callable[[Floats], float]


@dataclass(frozen=True)
class Statistic:
    """`words` are labels that hardly name a sample; `short` ones may, as SD names South Dakota."""

    words: str
    short: str
    formulas: tuple[Formula, ...] = ()


def _sample_sd(cells: Floats) -> float:
    return float(cells.std(ddof=1))


def _quantile(percent: int) -> tuple[Formula, ...]:
    return (lambda cells: float(np.percentile(cells, percent)),)


MEAN = Statistic(
    "(arithmetic|grand|overall|column|col|row|sample)?(means?|averages?|avg)(value|score)?|mittelwert"
    "|durchschnitt|moyenne|promedio|gemiddelde",
    "m|av|ave|mw|media|média|all|overall|center",
    (np.mean,),
)
TOTAL = Statistic(
    "(grand|sub|column|col|row)?(totals?|sums?)|summe|gesamt|insgesamt|somme|suma|totale|totaal|合计|合計",
    "all|overall|tot|total.+|.+total",
    (np.sum, np.mean),
)
SD = Statistic(
    "(std?|standard)dev(iation)?s?[ps]?|stdabw|standardabweichung|[eé]carttype|desviaci[oó]nest[aá]ndar",
    "sds?|std|s|dev|sigma",
    (_sample_sd, np.std),
)
STATISTICS = (
    MEAN,
    TOTAL,
    SD,
    Statistic("m[eé]dian[ea]?", "mdn?|med|50%|q2|p50", _quantile(50)),
    Statistic("minimum|minima", "min|lowest", (np.min,)),
    Statistic("maximum|maxima", "max|highest", (np.max,)),
    Statistic("variance|varianz", "var", (lambda cells: _sample_sd(cells) ** 2, np.var)),
    Statistic("(std|standard)err(or)?", "sem?", (lambda cells: _sample_sd(cells) / len(cells) ** 0.5,)),
    Statistic("", "n|count|nobs|obs|observations|validn", (len,)),
    Statistic("", "range", (np.ptp,)),
    Statistic("", "25%|q1|p25|1stqu", _quantile(25)),
    Statistic("", "75%|q3|p75|3rdqu", _quantile(75)),
    Statistic("skewness|kurtosis", "skew|kurt|mode|iqr|%?(cv|rsd)%?|missing"),
    Statistic("", "(cronbachs?)?(alpha|α)|omega|ω|reliability|cr|msv|icc|vif|items"),  # noqa: RUF001
)
_ANY_LABEL = re.compile(
    "|".join(filter(None, (part for each in STATISTICS for part in (each.words, each.short))))
)
_WORDS = re.compile("|".join(each.words for each in STATISTICS if each.words))
_DECORATION = re.compile(r"(?<=\w)\s*\(.*\)|[^\w%]|_")


def _plain(label: str) -> str:
    return _DECORATION.sub("", label.lower())


def is_statistic(label: str) -> bool:
    return bool(_ANY_LABEL.fullmatch(_plain(label)))


def is_surely_statistic(label: str) -> bool:
    return bool(_WORDS.fullmatch(_plain(label)))


def statistics_named(label: str) -> list[Statistic]:
    plain = _plain(label)
    return [each for each in STATISTICS if plain and re.fullmatch(f"{each.words}|{each.short}", plain)]
