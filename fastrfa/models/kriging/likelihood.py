"""Tunes the process by marginal likelihood, on blocks of near stations taken as independent.

That costs time in proportion to the stations, and predicts as well as the full likelihood.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fastrfa.models.kriging.process import NOISE, KrigingParameters, amplitude_terms
from fastrfa.runtime.lazy import lazy
from fastrfa.runtime.scheduler import gather
from fastrfa_kernels.jit import Floats
from fastrfa_kernels.kriging import lapack
from fastrfa_kernels.kriging.covariance import BROAD, LOCAL
from fastrfa_kernels.kriging.gradient import add_processes, differentiate, mirror

_MOST_STEPS = 20
_ENOUGH = 0.1  # a gain in log likelihood that is not worth another evaluation


@dataclass(frozen=True)
class Block:
    """Some stations, in the process's units."""

    features: Floats
    trend: Floats
    shortness: Floats
    y: Floats
    known_noise: Floats | None = None  # the lower triangle of a covariance that is not tuned

    @lazy
    def terms(self) -> Floats:
        return amplitude_terms(self.features)

    @lazy
    def fixed(self) -> Floats:
        """The part of the covariance that no parameter changes."""
        return self.trend.T @ self.trend + (0.0 if self.known_noise is None else self.known_noise)


class Objective(NamedTuple):
    """Minus a log density, with its gradient and a positive definite stand-in for its Hessian."""

    value: float
    gradient: Floats
    information: Floats


def most_probable(
    blocks: list[Block], mean: Floats, root: Floats, trusted: float = 0.0
) -> tuple[KrigingParameters, float]:
    """The mode of the posterior, and the effective number of parameters that the data set.

    The parameters are ``mean + root @ z``, with z standard normal under the prior. The search is
    by damped Newton steps from the prior's mean. One that promises to gain less than ``trusted`` is
    taken unchecked, and ends the search.
    """
    identity = np.eye(root.shape[1])

    def posterior(z: Floats) -> Objective:
        parameters = KrigingParameters.from_vector(mean + root @ z)
        parts = gather(_likelihoods, len(blocks), blocks, parameters, cost=8e-4)
        value, gradient, information = (sum(terms) for terms in zip(*parts, strict=True))
        return Objective(
            float(value + z @ z / 2), root.T @ gradient + z, root.T @ information @ root + identity
        )

    z, damping = np.zeros(root.shape[1]), 1.0
    here = posterior(z)
    for _ in range(_MOST_STEPS):
        step = -np.linalg.solve(here.information + damping * identity, here.gradient)
        step /= max(1.0, np.abs(root @ step).max())
        gain = -here.gradient @ step / 2
        if gain < max(trusted, _ENOUGH):
            z += step * (gain < trusted)
            break
        there = posterior(z + step)
        if there.value < here.value:
            z, here, damping = z + step, there, damping / 2
        else:
            damping = 4 * damping + 2
    effective = len(z) - np.trace(np.linalg.inv(here.information))
    return KrigingParameters.from_vector(mean + root @ z), float(effective)


def likelihood(block: Block, parameters: KrigingParameters) -> Objective:
    """Minus a block's log marginal likelihood, less its constant, with the average information."""
    features, rates = block.features, parameters.rates
    dimensions, count = features.shape
    amplitudes, terms = np.exp(parameters.levels @ block.terms), block.terms
    # One allocation, which the next call gets back; several would be paged in afresh each time.
    work = np.empty((5, count, count))
    values, slopes, factor = work[:2], work[2:4], work[4]
    factor[:] = block.fixed
    add_processes(features, amplitudes, rates, factor, values, slopes)
    factor.flat[:: count + 1] += parameters.noise(amplitudes, block.shortness)
    lapack.factorise(factor)
    inverse = lapack.invert(factor)
    mirror(inverse)
    alpha = inverse @ block.y

    # Each parameter's derivative, and its pull: the covariance's derivative times alpha.
    by_amplitude, by_length = np.empty((3, count)), np.empty((2, dimensions))
    level_pulls, length_pulls = np.empty((3, *terms.shape)), np.empty((2, *features.shape))
    for k in (BROAD, LOCAL):
        outputs = by_length[k], by_amplitude[k], length_pulls[k]
        differentiate(features, rates[k], values[k], slopes[k], inverse, alpha, *outputs)
        smoothed = (terms * alpha) @ values[k]
        level_pulls[k] = smoothed + terms * smoothed[0]
    own, variance = inverse.diagonal() - alpha**2, amplitudes[NOISE] ** 2
    by_amplitude[NOISE], level_pulls[NOISE] = own * variance, 2.0 * terms * variance * alpha
    sampling = np.exp(2.0 * parameters.sampling) * block.shortness

    gradient = np.concatenate(
        [(by_amplitude @ terms.T).ravel(), by_length.ravel(), [own @ sampling]]
    )
    pulls = np.vstack(
        [level_pulls.reshape(-1, count), length_pulls.reshape(-1, count), 2.0 * sampling * alpha]
    )
    lapack.forward(factor, pulls)
    value = np.log(factor.diagonal()).sum() + alpha @ block.y / 2
    return Objective(value, gradient, pulls @ pulls.T / 2)


def _likelihoods(
    start: int, stop: int, blocks: list[Block], parameters: KrigingParameters
) -> list[Objective]:
    return [likelihood(block, parameters) for block in blocks[start:stop]]
