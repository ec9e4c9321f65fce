"""Each cluster's mode, the nodes about it, and so its log-likelihood and gradient. The package defines the symbols."""

from dataclasses import dataclass

import numpy as np

from sapflow.errors import FitError
from sapflow.stats.arrays import Floats
from sapflow.stats.numerics import families, gauss_hermite
from sapflow.stats.numerics.slabs import Summable
from sapflow.vocabulary.families import Family


@dataclass(frozen=True, eq=False)
class RowValues:
    """A value for each row, and its weighted sums in each cluster."""

    by_row: Floats  # (B, n)
    total: Floats  # (B, m, 1)
    times_z: Floats  # (B, m, d) with a zero in the place of s

    def along(self, d_u: Floats) -> Floats:
        """The sum of each value times z + d_u, which is the gradient of its row's linear predictor."""
        return self.times_z + self.total * d_u


@dataclass(frozen=True, eq=False)
class Mode:
    """Each cluster at its mode. Numbers are (B, m, 1) and gradients (B, m, d)."""

    s: Floats  # (B, 1, 1)
    v: Floats
    k: Floats
    w: Floats
    b2: RowValues  # b''
    b3: RowValues
    b4: RowValues
    d_s: Floats  # 1 in the place of s, and 0 elsewhere
    d_v: Floats
    d_u: Floats
    d_w: Floats


@dataclass(frozen=True, eq=False)
class Nodes:
    """Each cluster at its nodes. Numbers for each node are (B, m, Q)."""

    log_likelihood: Floats  # (B, m)
    gradient: Floats  # (B, m, d)
    x: Floats  # (Q,)
    posterior: Floats  # each node's share of the likelihood
    residual: Floats  # sum weight (outcome - b')
    h_slope: Floats  # in v
    d_h_centred: Floats  # (B, m, Q, d) the gradient of h(v_q), less its posterior mean
    b2_by_row: Floats  # (B, Q, n) b''


def find_modes(slab: Summable, family: Family, eta: Floats, s: Floats, v: Floats) -> Floats:
    """(B, m) v0, by Newton's method from `v`."""

    def r_and_c(intercepts: Floats) -> tuple[Floats, Floats]:
        mean, variance = families.mean_and_variance(family, eta + slab.spread(intercepts))
        return slab.events[:, 0] - slab.sums(mean), slab.sums(variance)

    if (modes := gauss_hermite.modes(r_and_c, s, v, last_step=1e-6)) is None:
        raise FitError("The mixed model did not converge: a cluster's intercept has no estimate. Use `iee` or `gee`.")
    return modes


def at_mode(slab: Summable, family: Family, eta: Floats, s: Floats, v: Floats) -> Mode:
    mean, variance = families.mean_and_variance(family, eta + slab.spread(s * v))
    third, fourth = families.higher_derivatives(family, mean, variance)
    b1, b2, b3, b4 = row_values(slab, np.stack((mean, variance, third, fourth), axis=1))
    residual = slab.events[:, :1] - b1.total
    s, v = s[..., None], v[..., None]
    k = 1 + s**2 * b2.total
    w = 1 / np.sqrt(k)

    d_s = np.zeros_like(b2.times_z)
    d_s[..., -1] = 1
    d_v = (residual * d_s - s * b2.along(v * d_s)) / k  # by differentiating v0 = s sum residual
    d_u = v * d_s + s * d_v
    d_k = 2 * s * b2.total * d_s + s**2 * b3.along(d_u)
    return Mode(s, v, k, w, b2, b3, b4, d_s, d_v, d_u, d_w=-w / (2 * k) * d_k)


def at_nodes(slab: Summable, family: Family, points: int, working: Floats, eta: Floats, mode: Mode) -> Nodes:
    x, log_weights = gauss_hermite.adaptive_rule(points)
    v = mode.v + mode.w * x
    u = mode.s * v
    predictor = slab.spread(u.swapaxes(1, 2))  # (B, Q, n)
    predictor += eta[:, None]
    mean, variance = families.mean_and_variance(family, predictor)

    outcome_terms = (working @ slab.events.T)[..., None] + slab.events[:, :1] * u
    cumulants = slab.sums(families.cumulant(family, predictor, mean, variance)).swapaxes(1, 2)
    h = outcome_terms - cumulants - v**2 / 2
    log_sum, posterior = gauss_hermite.log_sum_and_shares(h + log_weights, axis=-1)
    log_likelihood = (np.log(mode.w) + log_sum)[..., 0]

    # The gradient of h(v_q): first with the node held still, then through the node's own movement.
    d_h = _with_zero_for_s(slab.events[:, None] - slab.sums_z(mean))
    residual = d_h[..., 0].copy()
    d_h[..., -1] = residual * v
    h_slope = mode.s * residual - v
    d_h += np.stack((h_slope, h_slope * x), axis=-1) @ np.stack((mode.d_v, mode.d_w), axis=-2)  # v_q = v0 + w x_q
    mean_d_h = posterior[:, :, None] @ d_h
    gradient = mode.d_w / mode.w + mean_d_h[:, :, 0]
    return Nodes(log_likelihood, gradient, x, posterior, residual, h_slope, d_h - mean_d_h, variance)


def row_values(slab: Summable, values: Floats) -> list[RowValues]:
    """One for each of the K in (B, K, n) values."""
    sums = _with_zero_for_s(slab.sums_z(values))  # As z begins with 1, entry 0 is the sum of the values.
    return [RowValues(values[:, each], sums[:, :, each, :1], sums[:, :, each]) for each in range(values.shape[1])]


def _with_zero_for_s(sums: Floats) -> Floats:
    """(..., d) from (..., p)."""
    longer = np.zeros((*sums.shape[:-1], sums.shape[-1] + 1))
    longer[..., :-1] = sums
    return longer
