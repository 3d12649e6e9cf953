"""Seeded covariance matrices with planted sparse components."""

import math

import numpy as np

from spca_callbacks.arrays import Floats
from spca_models.errors import InputError
from spca_models.matrices.validation import is_real, whole_number


def block_spiked_covariance(
    spike_size: int, p: int = 500, samples: int = 3000, keep: int | None = None, seed: int = 0
) -> Floats:
    """The instance Artificial-`spike_size` of Dey et al. (section 5.2.1).

    It is the second moment of normal samples whose covariance has three blocks: 55 u u' + 52 v v' on the
    first `spike_size` variables, where u is constant and v alternates; 50 I on the next `spike_size`; and I.
    `keep` leaves only that many variables, those of largest variance, in their original order.
    """
    spike_size = whole_number("spike_size", spike_size, least=2)
    p, samples = whole_number("p", p, least=1), whole_number("samples", samples, least=1)
    if spike_size % 2:
        raise InputError(f"spike_size must be even, so that the two spikes are orthogonal, not {spike_size}.")
    if 2 * spike_size > p:
        raise InputError(f"Two blocks of spike_size {spike_size} do not fit in p = {p} variables. Raise p.")
    if keep is not None and whole_number("keep", keep, least=1) > p:
        raise InputError(f"keep is {keep}, but there are only p = {p} variables.")

    data = np.random.default_rng(whole_number("seed", seed, least=0)).standard_normal((samples, p))
    spikes = np.array([np.ones(spike_size), np.resize([1.0, -1.0], spike_size)]) / math.sqrt(spike_size)
    data[:, :spike_size] = (data[:, :2] * np.sqrt([55.0, 52.0])) @ spikes
    data[:, spike_size : 2 * spike_size] *= math.sqrt(50.0)
    if keep is not None:
        data = data[:, np.sort(np.argsort(-np.einsum("ij,ij->j", data, data), kind="stable")[:keep])]
    return data.T @ data / samples


def spiked_covariance(p: int = 150, strength: float = 2, seed: int = 0) -> Floats:
    """U'U / p + strength v v', from Bertsimas, Cory-Wright and Pauphilet (2022, section 4.4).

    U is p by p and uniform on [0, 1]. The unit vector v is constant on the first third of the variables,
    falls as 1, 1/2, 1/3, ... on the second, and is zero on the rest.
    """
    p = whole_number("p", p, least=3)
    if not is_real(strength) or not 0 <= float(strength) < math.inf:
        raise InputError(f"strength must be a finite number of at least 0, not {strength!r}.")
    noise = np.random.default_rng(whole_number("seed", seed, least=0)).random((p, p))
    third = p // 3
    signal = np.concatenate([np.ones(third), 1 / np.arange(1, third + 1), np.zeros(p - 2 * third)])
    return noise.T @ noise / p + float(strength) * np.outer(signal, signal) / (signal @ signal)


def scaled_family(size: int, samples: int | None = None, seed: int = 0) -> tuple[Floats, list[int]]:
    """The Scaled family of Iyengar, Phillips and Stein: a covariance of 12 * size variables, and its planted support.

    Two factors have 4 * size noisy copies each, a mix of them has half as many, and the rest is noise. The covariance
    is exact unless `samples` is given.
    """
    size = whole_number("size", size, least=1)
    loadings = np.array([[1, 0], [0, 1], [0.8, -0.35], [0, 0]]) * np.sqrt([200, 250])
    copies = np.repeat(loadings, np.array([4, 4, 2, 2]) * size, axis=0)
    return _factor_covariance(copies, samples, seed), list(range(4 * size, 8 * size))


def fixed_family(factors: int, samples: int | None = None, seed: int = 0) -> tuple[Floats, list[int]]:
    """Their Fixed family: a covariance of 4 * factors + 2 variables, and its planted support of four.

    Factor i has variance 4 i^2 and four noisy copies. The last two variables copy a mix of all the factors.
    """
    count = whole_number("factors", factors, least=1)
    spreads = 2.0 * np.arange(1, count + 1)
    copies = np.vstack([np.repeat(np.diag(spreads), 4, axis=0), np.tile(spreads / np.sqrt(count), (2, 1))])
    return _factor_covariance(copies, samples, seed), list(range(4 * count - 4, 4 * count))


def _factor_covariance(loadings: Floats, samples: int | None, seed: int) -> Floats:
    """Of variables that load on independent unit factors, and each have unit noise of their own."""
    if samples is None:
        return loadings @ loadings.T + np.eye(len(loadings))
    rng, count = (
        np.random.default_rng(whole_number("seed", seed, least=0)),
        whole_number("samples", samples, least=1),
    )
    data = rng.standard_normal((count, loadings.shape[1])) @ loadings.T + rng.standard_normal(
        (count, len(loadings))
    )
    return data.T @ data / count
