"""A kernel estimate of a copula, and its weight beside the average of the parametric models.

The estimate is a Gaussian kernel density of the normal scores, at several bandwidths h. The points
are shrunk by sqrt(1 - h^2) and each kernel has the covariance h^2 R, where R is the scores'
correlation, so that smoothing preserves the variance. The points are binned and smoothed by the
fast Fourier transform, so time and memory are linear in n.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri

from copulanet.copulas.bivariate import evaluate
from copulanet.copulas.families.checkerboard import (
    CELLS,
    CENTRES,
    REACH,
    STEP,
    WIDTHS,
    cell_of,
    with_uniform_margins,
)
from copulanet.copulas.mixture import Mixture, groups_of, kernel_members
from copulanet.copulas.stack import CopulaStack
from copulanet.core.arrays import inside, slices
from copulanet.core.seeds import permutations, uniforms
from copulanet.simulation.observations import Observations

_BANDWIDTHS = {0.65: 0, 0.45: 0, 0.3: 0, 0.2: 150, 0.13: 500}
"""The kernels' bandwidths, each with the smallest effective sample size at which it is used."""
_PARAMETRIC_PRIOR = 3.0
_KERNEL_PRIOR = 0.9
"""The parameters of the weights' Dirichlet prior: for the parametric part, and all the kernels."""
_MOST_ROWS = 20_000
"""The weights are chosen on at most this many rows. The estimate itself uses them all."""
_MEMBERS = 32
_PROPOSALS = 16
_RESAMPLES = 12


@dataclass(frozen=True, eq=False)
class KernelEstimate:
    unit: np.ndarray
    """(2, n): the rows on the copula scale."""
    row_weights: np.ndarray
    bandwidths: tuple[float, ...]
    shares: np.ndarray
    """The weight of the parametric average, and then that of each bandwidth."""

    @classmethod
    def fit(cls, data: Observations, average: Mixture) -> "KernelEstimate":
        """Fit the kernel estimate, and weigh it against the parametric average.

        The weights of that average and of each bandwidth maximise the leave-one-out likelihood,
        under a weak prior.
        """
        members = CopulaStack.of(average, _MEMBERS)
        weights = data.row_weights[0]
        bandwidths = tuple(h for h, least in _BANDWIDTHS.items() if data.size[0] >= least)
        prior = np.array([_PARAMETRIC_PRIOR, *[_KERNEL_PRIOR / len(bandwidths)] * len(bandwidths)])
        estimate = cls(_imputed(data, members), weights, bandwidths, prior / prior.sum())
        rows = permutations(0, "kernel", np.arange(1), data.n)[0, :_MOST_ROWS]
        u, v = estimate.unit[:, rows]
        # Leaving a row out divides each posterior draw's weight by its density at that row.
        log_densities = np.clip(evaluate(members, "log_pdf", u, v), -600, 600)
        parametric = 1 / np.exp(-log_densities).mean(axis=0)
        densities = np.array([parametric, *(estimate._left_out(h, rows) for h in bandwidths)])
        shares = estimate.shares
        for _ in range(300):  # the EM algorithm
            responsibilities = shares[:, None] * densities / (shares @ densities)
            counts = responsibilities @ weights[rows] + prior
            shares = counts / counts.sum()
        return replace(estimate, shares=shares)

    @property
    def weight(self) -> float:
        """The kernel's share of the mixture."""
        return float(self.shares[1:].sum())

    def mixed_with(self, average: Mixture, resampled: bool = False) -> Mixture:
        """Return the mixture of the parametric average and the kernel estimate.

        With `resampled`, the kernel's part is shared among Bayesian bootstrap replicates of it,
        so that the members of the mixture show its uncertainty.
        """
        factors = np.ones((1, len(self.row_weights)))
        if resampled:
            factors = -np.log(uniforms(0, "kernel/rows", np.arange(_RESAMPLES), factors.size))
        groups = [replace(g, weights=g.weights * self.shares[0]) for g in groups_of(average)]
        for factor in factors:
            replicate = replace(self, row_weights=self.row_weights * factor)
            tables = [with_uniform_margins(replicate._smoothed(h)) for h in self.bandwidths]
            masses = np.tensordot(self.shares[1:], tables, 1) / self.weight
            groups.append(kernel_members(masses, self.weight / len(factors)))
        return Mixture(groups)

    @property
    def _correlation(self) -> float:
        covariance = np.cov(ndtri(self.unit), aweights=self.row_weights)
        correlation = covariance[0, 1] / np.sqrt(covariance[0, 0] * covariance[1, 1])
        return float(np.clip(correlation, -0.97, 0.97))  # a narrower ridge falls between cells

    def _kernel(self, bandwidth: float, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """Return the mass that one kernel puts in a cell at the offset (x, y)."""
        rho = self._correlation
        form = (x**2 - 2 * rho * x * y + y**2) / (bandwidth**2 * (1 - rho**2))
        return STEP**2 * np.exp(-form / 2) / (2 * np.pi * bandwidth**2 * np.sqrt(1 - rho**2))

    def _bins(self, bandwidth: float) -> np.ndarray:
        shrunk = ndtri(self.unit) * np.sqrt(1 - bandwidth**2)
        return np.clip((shrunk + REACH) / STEP, 0, CELLS - 1).astype(int)

    def _smoothed(self, bandwidth: float) -> np.ndarray:
        """Return the kernel estimate's mass in each cell, before its margins are made uniform."""
        first, second = self._bins(bandwidth)
        shares = self.row_weights / self.row_weights.sum()
        histogram = np.bincount(first * CELLS + second, shares, CELLS**2).reshape(CELLS, CELLS)
        offsets = STEP * np.fft.fftfreq(2 * CELLS, 1 / (2 * CELLS))
        kernel = self._kernel(bandwidth, offsets[:, None], offsets)
        transform = np.fft.rfft2(histogram, kernel.shape) * np.fft.rfft2(kernel)
        smoothed = np.maximum(np.fft.irfft2(transform)[:CELLS, :CELLS], 0.0)
        # A trace of the Gaussian copula fills the far rows, which no point may reach.
        return smoothed + 1e-4 * self._kernel(1.0, CENTRES[:, None], CENTRES)

    def _left_out(self, bandwidth: float, rows: np.ndarray) -> np.ndarray:
        """Return the copula density at each of these rows, without that row's own kernel."""
        smoothed = self._smoothed(bandwidth)
        first, second = cells = cell_of(self.unit[:, rows])[0]
        shares = self.row_weights[rows] / self.row_weights.sum()
        offsets = STEP * (cells - self._bins(bandwidth)[:, rows])
        of_itself = shares * self._kernel(bandwidth, *offsets)
        joint = np.maximum(smoothed[first, second] - of_itself, 1e-300) / (1 - shares)
        # The row also leaves the two margins, by which the joint density is divided.
        in_margins = shares * STEP * np.exp(-((offsets / bandwidth) ** 2) / 2)
        in_margins /= bandwidth * np.sqrt(2 * np.pi)
        margins = np.array([smoothed.sum(axis=1)[first], smoothed.sum(axis=0)[second]])
        remaining = np.maximum(1 - in_margins / margins, 1e-3) / (1 - shares)
        rescaling = with_uniform_margins(smoothed)[first, second] / smoothed[first, second]
        return joint * rescaling / (WIDTHS[first] * WIDTHS[second] * remaining.prod(axis=0))


def _imputed(data: Observations, members: CopulaStack) -> np.ndarray:
    """Return each row as a point. A tied or censored row is drawn within its rectangle.

    The draw follows the parametric models, since the data say nothing of the inside.
    """
    lower = data.lower[0] / data.top
    width = data.upper[0] / data.top - lower
    points = lower.copy()
    few = members.take(np.arange(0, _MEMBERS, 8))
    wide = np.flatnonzero(width.any(axis=0))
    for some in slices(len(wide), 10_000):
        rows = wide[some]
        chance = uniforms(0, "kernel/ties", rows, 3, _PROPOSALS).swapaxes(0, 1)
        u, v = proposals = lower[:, rows, None] + width[:, rows, None] * chance[:2]
        density = np.exp(evaluate(few, "log_pdf", u[None], v[None])).mean(axis=0)
        chosen = (density / -np.log(chance[2])).argmax(axis=1)  # a race of exponential clocks
        points[:, rows] = proposals[:, np.arange(len(rows)), chosen]
    return inside(points)
