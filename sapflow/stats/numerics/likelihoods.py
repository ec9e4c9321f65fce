"""The log-likelihood of each row as a function of its linear predictor eta, with the derivatives that fits need.

Terms that hold no parameter are left out. Each of these is concave in eta.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from sapflow.stats.arrays import Floats
from sapflow.stats.numerics import families, links
from sapflow.vocabulary.families import DISTRIBUTIONS, Family

_SUMMED = 1000  # terms of a sum over a count; an integral stands for the rest, to about twelve digits


class RowLikelihood(Protocol):
    @property
    def value(self) -> Floats: ...
    @property
    def score(self) -> Floats:
        """The first derivative."""

    @property
    def curvature(self) -> Floats:
        """Minus the second."""

    @property
    def skew(self) -> Floats:
        """The derivative of the curvature."""


def row_likelihood(family: Family, y: Floats, exposure: Floats, eta: Floats, dispersion: float = 0.0) -> RowLikelihood:
    if family in families.CANONICAL:
        return _Canonical(family, y, exposure, eta, *families.mean_and_variance(family, eta))
    if DISTRIBUTIONS[family.distribution].has_dispersion:
        return NegativeBinomial(y, exposure * links.bounded_exp(eta), eta, dispersion)
    mean, slope = links.mean_and_slope(family.link, eta)
    return _Binomial(y, exposure - y, mean, slope, *links.higher_derivatives(family.link, mean, slope))


@dataclass(frozen=True, eq=False)
class _Canonical:
    family: Family
    y: Floats
    exposure: Floats
    eta: Floats
    mean: Floats
    variance: Floats

    @property
    def value(self) -> Floats:
        return self.y * self.eta - self.exposure * families.cumulant(self.family, self.eta, self.mean, self.variance)

    @property
    def score(self) -> Floats:
        return self.y - self.exposure * self.mean

    @property
    def curvature(self) -> Floats:
        return self.exposure * self.variance

    @property
    def skew(self) -> Floats:
        return self.exposure * families.higher_derivatives(self.family, self.mean, self.variance)[0]


@dataclass(frozen=True, eq=False)
class _Binomial:
    """events log(mu) + others log(1 - mu), on a link that lets mu leave the range from 0 to 1.

    It stays finite where mu passes 1 in a row of events, or 0 in a row without. A search can so cross the boundary,
    and a maximum beyond it shows that there is none within. Elsewhere outside the range its value is minus infinity.
    """

    events: Floats
    others: Floats
    mean: Floats
    first: Floats  # derivatives of the mean in eta
    second: Floats
    third: Floats

    @cached_property
    def _chances(self) -> tuple[Floats, Floats]:
        """Of an event and of none, with 1 in place of one that the row has no use for."""
        return np.where(self.events > 0, self.mean, 1), np.where(self.others > 0, 1 - self.mean, 1)

    def _in_mean(self, order: int) -> Floats:
        """The derivative of this order in mu, but for its sign and its factorial."""
        event, none = self._chances
        return np.asarray(self.events / event**order + (-1) ** order * self.others / none**order)

    @property
    def value(self) -> Floats:
        with np.errstate(divide="ignore"):
            event, none = (np.log(np.maximum(chance, 0)) for chance in self._chances)
        return np.asarray(self.events * event + self.others * none)

    @property
    def score(self) -> Floats:
        return self._in_mean(1) * self.first

    @property
    def curvature(self) -> Floats:
        curvature = self._in_mean(2) * self.first**2 - self._in_mean(1) * self.second
        return np.where(curvature > 1e-14 * self.events, curvature, 0)  # An event has none on the log link.

    @property
    def skew(self) -> Floats:
        crossed = 3 * self._in_mean(2) * self.first * self.second
        return crossed - 2 * self._in_mean(3) * self.first**3 - self._in_mean(1) * self.third


@dataclass(frozen=True, eq=False)
class NegativeBinomial:
    """A count y with the mean m and the variance m + k m^2, on the log link. The dispersion k is 1 / theta.

        log-likelihood = sum of log(1 + i k) over i < y, + y eta - (y + 1 / k) log(1 + k m).

    Nothing here divides by a small k, so the Poisson distribution, at k = 0, is an ordinary point.
    """

    y: Floats
    m: Floats
    eta: Floats
    k: float

    @cached_property
    def inflation(self) -> Floats:
        """The variance over the mean."""
        return 1 + self.k * self.m

    @property
    def value(self) -> Floats:
        logarithm = np.log1p(self.k * self.m)
        last = logarithm / self.k if self.k > 1e-100 else self.m
        return np.asarray(_sums_over_counts(self.y, self.k)[0] + self.y * (self.eta - logarithm) - last)

    @property
    def score(self) -> Floats:
        return (self.y - self.m) / self.inflation

    @cached_property
    def curvature(self) -> Floats:
        return self.m * (1 + self.k * self.y) / self.inflation**2

    @property
    def skew(self) -> Floats:
        return self.curvature * (1 - self.k * self.m) / self.inflation

    # Derivatives in k.

    @property
    def value_in_k(self) -> Floats:
        of_mean = self.m * (self.m - self.y) / self.inflation - self.m**2 * _log_remainder(self.k * self.m)
        return _sums_over_counts(self.y, self.k)[1] + of_mean

    @property
    def score_in_k(self) -> Floats:
        return -self.score * self.m / self.inflation

    @property
    def curvature_in_k(self) -> Floats:
        return self.m * (self.y / self.inflation - 2 * self.curvature) / self.inflation

    @property
    def information_on_k(self) -> Floats:
        """Roughly: it is the expected information where k is 0, and where k is small and m is large."""
        return (self.m / self.inflation) ** 2 / 2


def _log_remainder(u: Floats) -> Floats:
    """(u - log(1 + u)) / u^2, which tends to 1/2 as u falls to 0."""
    if u.min() >= 1e-3:
        return np.asarray((u - np.log1p(u)) / u**2)
    small, large = np.minimum(u, 1e-3), np.maximum(u, 1e-3)
    series = 1 / 2 - small * (1 / 3 - small * (1 / 4 - small / 5))
    return np.where(u < 1e-3, series, (large - np.log1p(large)) / large**2)


def _sums_over_counts(y: Floats, k: float) -> tuple[Floats, Floats]:
    """The sum of log(1 + i k) over i < y, and its derivative in k."""
    summed = np.minimum(y, _SUMMED).astype(np.intp)
    i = np.arange(summed.max())
    value, slope = (np.append(0, np.cumsum(terms))[summed] for terms in (np.log1p(i * k), i / (1 + i * k)))
    if (beyond := y > _SUMMED).any():  # The midpoint rule, with Euler and Maclaurin's first correction.
        x = np.append(_SUMMED, y[beyond]) - 0.5
        remainder = x**2 * _log_remainder(k * x)
        of_value = x * np.log1p(k * x) - k * remainder - k / (1 + k * x) / 24
        of_slope = remainder - 1 / (1 + k * x) ** 2 / 24
        value[beyond] += of_value[1:] - of_value[0]
        slope[beyond] += of_slope[1:] - of_slope[0]
    return value, slope
