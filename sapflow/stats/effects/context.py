"""Contextual terms: the cluster means of participants' covariates, as further columns of a working model."""

from dataclasses import replace

import numpy as np

from sapflow.stats.arrays import Floats
from sapflow.stats.design_matrix import Column
from sapflow.stats.numerics.basis import is_collinear
from sapflow.stats.sample import Sample


def with_context(sample: Sample) -> Sample:
    """The sample with the cluster mean of each participant-level column, unless the other columns already span it."""
    design, means = sample.design, sample.covariate_means
    candidates = np.flatnonzero(~sample.constant_within[design.adjusted] & (np.ptp(means, axis=0) > 0))
    if not len(candidates):
        return sample
    p, k, context = len(design.columns), len(sample.columns), means[:, candidates]
    whole = np.empty((len(sample.cell), p + len(candidates)))
    for _, rows in sample.spans:
        whole[rows, :p], whole[rows, p:] = design.values[rows], context.take(sample.cluster[rows], axis=0)
    near_mean = whole[0].copy()
    covariates = np.r_[np.flatnonzero(design.adjusted), p : whole.shape[1]]
    near_mean[covariates] = np.hstack((means, context)).mean(axis=0)
    correlation = _correlation(sample, whole, near_mean)
    kept = covariates[:k].tolist()
    for column in covariates[k:]:
        if not is_collinear(correlation[np.ix_([*kept, column], [*kept, column])]):
            kept.append(column)
    added = [Column(f"cluster mean of {sample.columns[candidates[each - p]]}", cluster_level=True) for each in kept[k:]]
    if len(added) < len(candidates):
        whole = whole.take([*range(p), *kept[k:]], axis=1)
    return replace(sample, design=design.widened(added, whole))


def _correlation(sample: Sample, x: Floats, near_mean: Floats) -> Floats:
    sums, cross = np.zeros(len(near_mean)), np.zeros((len(near_mean), len(near_mean)))
    for _, rows in sample.spans:
        centred = x[rows] - near_mean
        sums += np.ones(len(centred)) @ centred
        cross += centred.T @ centred
    cross -= np.outer(sums, sums) / len(x)
    spread = np.sqrt(np.maximum(cross.diagonal(), np.finfo(float).tiny))
    return np.asarray(cross / spread / spread[:, None])
