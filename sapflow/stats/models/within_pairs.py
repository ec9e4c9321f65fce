"""Independence estimating equations with a term for each of many pairs, which are solved for without their columns.

Once the other columns are centred within pairs, each pair's term is uncorrelated with every other coefficient. Newton's
step is then a small system and one division for each pair, and a cluster's leverage needs only its own pair's term.
A pair with no events is left out here. Any other trouble is a FitError, or NaN, and is left to the fit with columns.
"""

from dataclasses import replace

import numpy as np

from sapflow.errors import FitError
from sapflow.stats.arrays import Bools, Floats
from sapflow.stats.averages import row_weights
from sapflow.stats.models import iee
from sapflow.stats.models.fitter import Fitter, Regression
from sapflow.stats.numerics import families, links
from sapflow.stats.numerics.basis import Basis
from sapflow.stats.numerics.moments import Equations, outer
from sapflow.stats.numerics.omission import Omission
from sapflow.stats.records import Fit, Model, Reduction
from sapflow.stats.remedies import Remedy, listed
from sapflow.stats.sample import Sample
from sapflow.vocabulary.families import LINKS

_STEPS = 30
_LAST_STEP = 1e-6  # It is taken, and leaves an error of about its square.
_FLAT = 1e-7
_AT_ONCE = 2**17  # fits times rows


class _Rows:
    """A sample's N rows in G pairs, with the q columns other than the intercept centred within pairs and scaled."""

    def __init__(self, sample: Sample, model: Model) -> None:
        assert sample.pairs
        self.sample, self.family = sample, model.family
        codes, self.pair = np.unique(sample.pairs.code, return_inverse=True)
        self.labels = [sample.pairs.labels[code] for code in codes]
        self.of_cluster = self.pair[sample.starts]
        self._order = np.argsort(self.of_cluster, kind="stable")
        self._firsts = np.searchsorted(self.of_cluster[self._order], np.arange(len(codes)))

        self.outcome, self.weight = sample.y / sample.exposure, row_weights(sample, model.weights) * sample.exposure
        x = sample.design.values[:, 1:].T
        self.centres = self.means(x, self.weight)
        centred = x - self.centres[:, self.pair]
        self.scale = np.sqrt(centred**2 @ self.weight / self.weight.sum())
        if (self.scale <= _FLAT * np.abs(x).max(axis=1)).any():
            raise FitError("A column hardly varies within pairs.")
        self.x: Floats = centred / self.scale[:, None]  # (q, N)

    def of_clusters(self, values: Floats) -> Floats:
        """(..., M) sums of (..., N) values."""
        return np.add.reduceat(values, self.sample.starts, axis=-1)

    def of_pairs(self, by_cluster: Floats) -> Floats:
        """(..., G) sums of (..., M) values."""
        return np.add.reduceat(by_cluster[..., self._order], self._firsts, axis=-1)

    def sums(self, values: Floats) -> Floats:
        return self.of_pairs(self.of_clusters(values))

    def means(self, values: Floats, weight: Floats) -> Floats:
        return self.sums(values * weight) / self.sums(weight)

    def certain(self, kept: Floats) -> tuple[Bools, Bools]:
        """(..., G) the pairs whose clusters that are (..., M) `kept` have no events, and those with only events."""
        low, high = (
            self.of_pairs(kept * self.of_clusters(1.0 * (self.outcome != end))) == 0
            for end in LINKS[self.family.link].means
        )
        return low & ~high, high & ~low

    def working(self, fit: Fit) -> tuple[Floats, Floats]:
        """The (G,) terms and (q,) slopes of a fit."""
        assert fit.of_pairs is not None
        intercept, slopes = fit.coefficients[0], fit.coefficients[1:]
        return intercept + fit.of_pairs + slopes @ self.centres, slopes * self.scale


def fit(sample: Sample, model: Model) -> Fit:
    rows = _Rows(sample, model)
    none, only = rows.certain(np.ones(sample.clusters))
    if none.any() or only.any():
        return _without_certain(rows, model, none, only)
    means = rows.means(rows.outcome, rows.weight)
    if not links.in_range(model.link, means).all():
        raise FitError("A pair's mean is outside the range of the link.")
    start = links.apply(model.link, means), np.zeros(len(rows.x))
    (terms,), (slopes,) = _newton(rows, np.ones((1, sample.clusters)), *start)
    if np.isnan(slopes).any():
        raise FitError("The fit within pairs did not converge.")
    slopes = slopes / rows.scale
    terms = terms - slopes @ rows.centres
    return Fit(model, sample.design.names, np.append(terms[0], slopes), of_pairs=terms - terms[0])


def _without_certain(rows: _Rows, model: Model, none: Bools, only: Bools) -> Fit:
    sample, kept = rows.sample, ~(none | only)[rows.of_cluster]
    if not (remains := sample.of_clusters(kept)).compares:
        raise FitError("No pair is left to compare the arms in.")
    named = {"no events": _quoted(rows, none), "only events": _quoted(rows, only)}
    remedy = Remedy(
        "separation",
        " ".join(f"There are {outcome} in {listed(labels)}." for outcome, labels in named.items() if labels),
        "Those rows are left out of the model's fit, which is the limit of an infinite coefficient. That takes "
        f"{np.count_nonzero(~kept)} whole clusters, which a coefficient's degrees of freedom then do not count.",
        _quoted(rows, none | only),
    )
    part, p = fit(remains, model), len(sample.design.columns)
    reduction = Reduction(
        remains, kept, sample.design.columns, np.ones(p, bool), np.empty((0, p)), np.zeros(p), (remedy,)
    )
    return replace(part, remedies=(remedy,), reduced=(reduction, part))


def _quoted(rows: _Rows, pairs: Bools) -> tuple[str, ...]:
    return tuple(f"'{rows.labels[pair]}'" for pair in np.flatnonzero(pairs))


def _newton(rows: _Rows, kept: Floats, terms: Floats, slopes: Floats) -> tuple[Floats, Floats]:
    """(B, G) terms and (B, q) slopes over the (B, M) clusters kept. A fit that does not settle has NaN slopes."""
    terms, slopes = np.tile(terms, (len(kept), 1)), np.tile(slopes, (len(kept), 1))
    weight, solved = kept[:, rows.sample.cluster] * rows.weight, np.full_like(slopes, np.nan)
    active = np.arange(len(kept))
    for _ in range(_STEPS):
        mean, variance = families.mean_and_variance(rows.family, terms[active][:, rows.pair] + slopes[active] @ rows.x)
        residual, curvature = weight[active] * (rows.outcome - mean), weight[active] * variance
        curved_x = curvature[:, None] * rows.x
        pair_score, pair_curvature, pair_x = rows.sums(residual), rows.sums(curvature), rows.sums(curved_x)
        pair_curvature[pair_curvature == 0] = 1  # A pair that is left out stays where it is.
        centres, whole = pair_x / pair_curvature[:, None], curved_x @ rows.x.T
        information = whole - centres @ pair_x.mT
        score = residual @ rows.x.T - np.vecdot(centres, pair_score[:, None])

        sound = np.linalg.eigvalsh(information)[:, 0] > _FLAT * whole.diagonal(axis1=1, axis2=2).max(axis=1)
        active, step = active[sound], np.linalg.solve(information[sound], score[sound, :, None])
        of_terms = (pair_score / pair_curvature)[sound] - (step.mT @ centres[sound])[:, 0]
        length = np.maximum(np.abs(step).max(axis=(1, 2)), np.abs(of_terms).max(axis=1))
        share = 1 if rows.family.is_linear else 1 / np.maximum(1, length / 2)[:, None]
        slopes[active] += share * step[..., 0]
        terms[active] += share * of_terms
        settled = (length < _LAST_STEP) | rows.family.is_linear
        solved[active[settled]] = slopes[active[settled]]
        if not len(active := active[~settled]):
            break
    return terms, solved


def leave_out(sample: Sample, fit: Fit, omit: Omission) -> tuple[Floats, list[tuple[str, ...]]]:
    """(U, p) coefficients without each unit, which lies within one pair, and for each the pairs left with no events.

    The intercept, which is the first pair's term, is NaN.
    """
    rows = _Rows(sample, fit.model)
    terms, slopes = rows.working(fit)
    certain: list[tuple[str, ...]] = []
    if rows.family.is_linear:
        found, certain = slopes + _linear_shifts(rows, terms, slopes, omit), [()] * len(omit)
    else:
        found, size = np.empty((len(omit), len(slopes))), max(1, _AT_ONCE // len(rows.pair))
        for fits in (slice(first, first + size) for first in range(0, len(omit), size)):
            kept = omit[fits].kept(sample.clusters)
            lost = np.logical_or(*rows.certain(kept))
            found[fits] = _newton(rows, kept * ~lost[:, rows.of_cluster], terms, slopes)[1]
            certain += [_quoted(rows, each) for each in lost]
    return np.column_stack((np.full(len(omit), np.nan), found / rows.scale)), certain


def _linear_shifts(rows: _Rows, terms: Floats, slopes: Floats, omit: Omission) -> Floats:
    """(U, q) Leaving out a unit changes the cross-products within its own pair, and no others."""
    v = np.vstack((np.ones(len(rows.pair)), rows.x, rows.outcome - terms[rows.pair] - slopes @ rows.x))
    by_cluster = _cross_products(rows, v * rows.weight, v)
    by_pair, own = rows.of_pairs(by_cluster.T).T, rows.of_cluster[omit.members[:, 0]]
    rest = by_pair[own] - omit.own(by_cluster).sum(axis=1)
    others = np.bincount(rows.of_cluster)[own] > (omit.members >= 0).sum(axis=1)
    within = _about_their_means(by_pair)
    cross = within.sum(axis=0) - within[own]
    cross[others] += _about_their_means(rest[others])
    sound = np.linalg.eigvalsh(cross[:, :-1, :-1])[:, 0] > _FLAT * rows.weight.sum()
    shifts = np.full((len(omit), len(slopes)), np.nan)
    shifts[sound] = np.linalg.solve(cross[sound, :-1, :-1], cross[sound, :-1, -1:])[..., 0]
    return shifts


def _cross_products(rows: _Rows, left: Floats, right: Floats) -> Floats:
    """(M, k, k) each cluster's, of two (k, N) arrays whose product is symmetric."""
    return np.stack([rows.of_clusters(each * right) for each in left]).T


def _about_their_means(cross: Floats) -> Floats:
    """From cross-products whose first variable is 1."""
    return cross[:, 1:, 1:] - outer(cross[:, 0, 1:]) / cross[:, :1, :1]


def equations(sample: Sample, fit: Fit) -> Equations:
    """For each cluster, the first coordinate is its own pair's term, scaled so that the pair's information is 1."""
    rows = _Rows(sample, fit.model)
    terms, slopes = rows.working(fit)
    mean, variance = families.mean_and_variance(rows.family, terms[rows.pair] + slopes @ rows.x)
    curvature = rows.weight * variance
    z = np.vstack((rows.sums(curvature)[rows.pair] ** -0.5, rows.x - rows.means(rows.x, curvature)[:, rows.pair]))
    scores, informations = (
        rows.of_clusters(z * rows.weight * (rows.outcome - mean)).T,
        _cross_products(rows, z * curvature, z),
    )
    total = np.eye(len(z))
    total[1:, 1:] = informations[:, 1:, 1:].sum(axis=0)
    scale, labels = np.append(1, rows.scale), tuple(column.label for column in sample.design.columns[1:])
    return Equations(Basis(0 * scale, np.diag(scale), np.diag(1 / scale), 0.0, labels), scores, informations, total)


FITTER = Fitter(
    fit,
    families.CANONICAL,
    takes_weights=True,
    regression=Regression(),
    equations=equations,
    cluster_weights=iee.weights,
)
