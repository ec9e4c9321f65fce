"""Generalised mixed models by restricted pseudo-likelihood (Wolfinger and O'Connell 1993), which SAS calls RSPL.

At the current linear predictor eta, intercepts included, each row has the pseudo-outcome eta + (y - mu) / mu', whose
variance given the intercepts is taken as known: 1 / w, with w = mu'^2 / var(y). A linear mixed model of that, by REML,
gives new coefficients and intercepts, and so on until nothing changes. There is no residual scale to estimate.

The pseudo-outcome has the covariance V = diag(1 / w) + sum_i v_i G_i, where G_i marks the pairs of rows that share an
intercept. With X the design matrix, Phi = (X'V^-1 X)^-1, P_i = X'V^-1 G_i V^-1 X and Q_ik = X'V^-1 G_i V^-1 G_k V^-1 X.
Here X has the pseudo-outcome as a last column, so that the same matrices give the residuals' quadratic forms.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sapflow.errors import FitError
from sapflow.stats.arrays import Floats, Ints
from sapflow.stats.models.general.independence import maximum_likelihood, require_possible_risks
from sapflow.stats.models.nested.atoms import Atoms, atoms_of
from sapflow.stats.models.nested.levels import Rows, boundary_notes, distinct_effects
from sapflow.stats.models.nested.reml import STEP
from sapflow.stats.models.nested.scoring import all_standardised
from sapflow.stats.numerics import families, links
from sapflow.stats.numerics.bounded import Expansion, least_eigenvalue, minimise
from sapflow.stats.numerics.moments import any_singular, least_squares, quadratic, residual_of
from sapflow.vocabulary.families import Family

_TOLERANCE = 1e-8  # of the linear predictor
_ITERATIONS = 200
_LARGEST_PREDICTOR = 30  # Beyond this, the intercepts are growing without limit.


@dataclass(frozen=True, eq=False)
class _Linearised:
    """The design matrix and the pseudo-outcome, as their weighted means in each atom and their scatter about those."""

    parts: list[Atoms]
    weights: list[Floats]
    means: list[Floats]
    scatter: Floats  # (p + 1, p + 1)

    @classmethod
    def at(cls, rows: Rows, parts: list[Atoms], family: Family, eta: Floats) -> "_Linearised":
        mean, slope = links.mean_and_slope(family.link, eta)
        variance = slope if family in families.CANONICAL else families.variance_at(family.distribution, mean)
        weight = rows.weight * slope**2 / variance
        values = np.column_stack((rows.z, eta + (rows.y / rows.exposure - mean) / slope))
        weights, means, scatter = [], [], np.zeros((values.shape[1],) * 2)
        for part in parts:
            own, own_weight = values[part.rows], weight[part.rows, None]
            weights.append((part.adder @ own_weight)[:, 0])
            means.append(part.adder @ (own * own_weight) / weights[-1][:, None])
            centred = own - means[-1][part.of_row]
            scatter += centred.T @ (centred * own_weight)
        return cls(parts, weights, means, scatter)


class _Reml:
    """The linear mixed model at (d,) variances of the intercepts. Slopes and curvatures are of its deviance."""

    def __init__(self, data: _Linearised, variances: Floats) -> None:
        d, q = len(variances), len(data.scatter)
        self.variances, self.cross, self.log_determinant = variances, data.scatter.copy(), 0.0
        self.p, self.q = np.zeros((d, q, q)), np.zeros((d, d, q, q))
        self.traces, self.pair_traces = np.zeros(d), np.zeros((d, d))  # of V^-1 G_i, and of V^-1 G_i V^-1 G_k
        self._shared: list[Floats] = []  # (d, atoms, q) G_i V^-1 X in each part
        for part, weights, means in zip(data.parts, data.weights, data.means, strict=True):
            inverse = part.inverse(weights, variances[None])
            solved = inverse.sweep((weights[:, None] * means)[:, None])[:, 0]
            shared = np.zeros((d, *solved.shape))
            for stage in part.stages:
                shared[stage.effect] = stage.spread(stage.totals(solved))
            for k in range(d):
                self.q[:, k] += shared.swapaxes(1, 2) @ inverse.sweep((weights[:, None] * shared[k])[:, None])[:, 0]
            self.cross += means.T @ solved
            self.p += solved.T @ shared
            self.log_determinant += inverse.log_determinant[0]
            if d:
                self.traces += inverse.traces()[0]
                self.pair_traces -= part.inverse(weights, variances + STEP * np.eye(d)).traces().imag / STEP.imag
            self._shared.append(shared)
        if any_singular(self.cross[None, :-1, :-1]):
            raise _not_converged()
        self.phi = np.asarray(np.linalg.inv(self.cross[:-1, :-1]), dtype=float)
        self.working = least_squares(self.cross[None])[0]
        self.residual = residual_of(self.working)

    @property
    def deviance(self) -> float:
        return float(self.log_determinant - np.linalg.slogdet(self.phi)[1] + quadratic(self.cross, self.residual))

    @property
    def slope(self) -> Floats:
        return self.traces - self._trace(self.p[:, :-1, :-1]) - quadratic(self.p, self.residual)

    @cached_property
    def p_phi_p(self) -> Floats:
        return np.asarray(self.p[:, None, :, :-1] @ self.phi @ self.p[None, :, :-1])

    @cached_property
    def expected(self) -> Floats:
        return self.pair_traces + self._trace((self.p_phi_p - 2 * self.q)[..., :-1, :-1])

    @cached_property
    def observed(self) -> Floats:
        return 2 * quadratic(self.q - self.p_phi_p, self.residual) - self.expected

    @property
    def intercepts(self) -> list[Floats]:
        """The sum of each atom's predicted intercepts, in each part."""
        return [self.variances @ (shared @ self.residual) for shared in self._shared]

    def _trace(self, matrices: Floats) -> Floats:
        return np.asarray((matrices * self.phi).sum(axis=(-2, -1)))


@dataclass(frozen=True, eq=False)
class PseudoFit:
    rows: Rows
    effects: tuple[str, ...]
    last: _Reml
    merged: tuple[str, ...]  # notes on the effects that could not be told from others

    @property
    def coefficients(self) -> Floats:
        return self.rows.basis.coefficients(self.last.working)

    @property
    def variances(self) -> dict[str, float]:
        return dict(zip(self.effects, self.last.variances.tolist(), strict=True))

    @property
    def notes(self) -> tuple[str, ...]:
        return self.merged + boundary_notes(self.variances)

    def covariance(self) -> Floats:
        return self.rows.basis.covariance(self.last.phi)

    def kenward_roger_covariance(self) -> Floats:
        """Phi + 2 Phi sum_ik W_ik (Q_ik - P_i Phi P_k) Phi."""
        last = self.last
        adjustment = np.tensordot(self._w, (last.q - last.p_phi_p)[..., :-1, :-1])
        return self.rows.basis.covariance(last.phi + 2 * last.phi @ adjustment @ last.phi)

    def kenward_roger_df(self, contrast: Floats) -> float:
        """2 v^2 / g'Wg for a contrast with the variance v, whose slope in the variances is g; and at most N - p."""
        working = self.rows.basis.contrast(contrast)
        pull = self.last.phi @ working
        slope = quadratic(self.last.p[:, :-1, :-1], pull)
        residual_df = self.rows.count.sum() - len(working)
        return float(1 / max(slope @ self._w @ slope / (2 * (working @ pull) ** 2), 1 / residual_df))

    @cached_property
    def _w(self) -> Floats:
        """The variances' covariance, from the observed information. One that is zero is taken as known."""
        free = np.ix_(*[self.last.variances > 0] * 2)
        w, curvature = np.zeros_like(self.last.observed), self.last.observed[free]
        if curvature.size and least_eigenvalue(curvature) < 1e-12:
            raise FitError("The pseudo-likelihood is flat in the mixed model's variances. Use `variance: model`.")
        w[free] = 2 * np.linalg.inv(curvature)
        return w


def fit_pseudo(rows: Rows, family: Family, random: Sequence[str]) -> PseudoFit:
    effects, merged = distinct_effects(rows, random, rows.weight if family.distribution == "binomial" else None)
    parts, start = atoms_of(rows, effects), maximum_likelihood(rows, family).working
    eta = rows.z @ start
    typical = np.average(all_standardised(rows, family, start)[:, 0] ** 2, weights=rows.count)
    variances = np.full(len(effects), min(0.1, 0.02 / typical))
    for _ in range(_ITERATIONS):
        fit = _best(_Linearised.at(rows, parts, family, eta), variances)
        shifts = [intercepts[part.of_row] for part, intercepts in zip(parts, fit.intercepts, strict=True)]
        step = rows.z @ fit.working + np.concatenate(shifts) - eta
        if (length := np.abs(step).max()) < _TOLERANCE:
            return PseudoFit(rows, tuple(effects), fit, merged)
        eta, variances = eta + step / max(1, length), fit.variances
        require_possible_risks(family, eta)
        if np.abs(eta).max() > _LARGEST_PREDICTOR:
            break
    raise _not_converged()


def _best(data: _Linearised, start: Floats) -> _Reml:
    if not len(start):
        return _Reml(data, start)

    def expand(variances: Floats, _: Ints) -> Expansion:
        fit = _Reml(data, variances[0])
        if (fit.expected.diagonal() < 1e-9 * fit.pair_traces.diagonal()).any():
            raise FitError(
                "A variance of the mixed model cannot be estimated: its other terms leave no variation for it. Use "
                "fewer intercepts in `random`, or fewer terms in `adjust` and `fixed`."
            )
        near = (fit.slope**2 / fit.expected.diagonal()).sum() < 1 and least_eigenvalue(fit.observed) > 1e-9
        return np.array([fit.deviance]), fit.slope[None], (fit.observed if near else fit.expected)[None]

    minima = minimise(expand, start[None], np.ones(len(start), dtype=bool))
    if not minima.converged[0]:
        raise _not_converged()
    return _Reml(data, minima.points[0])


def _not_converged() -> FitError:
    return FitError("The pseudo-likelihood did not converge. Remove `estimation`, or use `iee` or `gee`.")
