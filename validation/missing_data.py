"""Complete cases, weighting and imputation in simulated trials whose outcomes are missing at random.

Run with `python -m validation.missing_data`. Risk at baseline and cluster size affect the outcome, the effect and the
chance of being observed, which they raise in one arm and lower in the other. Only standardisation adjusts.
"""

from dataclasses import replace
from itertools import product
from typing import Literal

import numpy as np
from scipy import special

from sapflow.errors import FitError
from sapflow.stats.arrays import Floats
from sapflow.stats.design_matrix import ARM, Column
from sapflow.stats.effects.context import with_context
from sapflow.stats.effects.contrasts import ARM_EFFECT
from sapflow.stats.effects.weighted_standardisation import standardise_weighted
from sapflow.stats.inference import variance
from sapflow.stats.inference.intervals import interval, jackknife_estimate
from sapflow.stats.missing.imputation import impute
from sapflow.stats.missing.pooling import pool
from sapflow.stats.missing.weighting import weighted_samples
from sapflow.stats.models import fitting, refitting
from sapflow.stats.outcomes import Numeric
from sapflow.stats.records import Estimate, Model
from sapflow.stats.remedies import LEAVE_ONE_OUT
from sapflow.stats.sample import Sample
from sapflow.vocabulary.families import Family
from tests.stats.making import parallel_sample
from validation.common import table

Kind = Literal["continuous", "binary"]

TRIALS, CLUSTERS, IMPUTATIONS = 1000, 20, 20
SIZES = np.arange(5, 46)  # equally likely
CLUSTER_SD = {"continuous": 0.25, "binary": 0.45}
MODELS = (Model("iee", Family.usual("identity"), "participant"), Model("iee", Family.usual("identity"), "cluster"))


def linear_predictor(arm: Floats | int, size: Floats, risk: Floats | float) -> Floats:
    return np.asarray(-0.5 + 0.8 * risk + 0.01 * (size - 25) + arm * (0.4 + 0.02 * (size - 25)))


def true_differences(kind: Kind) -> list[float]:
    """The participant and cluster averages, integrating over the normal baseline risk and cluster effect."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(40)
    control, treated = (
        linear_predictor(arm, SIZES[:, None, None].astype(float), nodes[:, None]) + CLUSTER_SD[kind] * nodes
        for arm in (0, 1)
    )
    difference = treated - control if kind == "continuous" else special.expit(treated) - special.expit(control)
    by_size = difference @ weights @ weights / weights.sum() ** 2
    return [float(np.average(by_size, weights=SIZES)), float(by_size.mean())]


def simulate(kind: Kind, rng: np.random.Generator) -> tuple[Sample, Sample, Floats]:
    """The full trial, the same with outcomes missing, and the predictors."""
    sizes, arms = rng.choice(SIZES, CLUSTERS), (np.arange(CLUSTERS) % 2).astype(float)
    cluster = np.repeat(np.arange(CLUSTERS), sizes)
    arm, size, risk = arms[cluster], sizes[cluster].astype(float), rng.normal(size=len(cluster))
    mean = linear_predictor(arm, size, risk) + rng.normal(0, CLUSTER_SD[kind], CLUSTERS)[cluster]
    y: Floats = rng.normal(mean) if kind == "continuous" else (rng.logistic(mean) > 0).astype(float)
    observed = rng.logistic(1 + (1 - 2 * arm) * (0.7 * risk + 0.02 * (size - 25))) > 0
    full = parallel_sample(Numeric(kind, y, np.ones(len(y))), cluster, arms, {})
    return full, full.with_y(np.where(observed, y, np.nan)), np.column_stack([risk, size])


def analyse(sample: Sample) -> list[Estimate]:
    units = np.arange(sample.clusters)
    fits = [fitting.fit(sample, model) for model in MODELS]
    return [variance.estimate(sample, fit, ARM_EFFECT, "mancl_derouen", "between_within", units) for fit in fits]


def complete_cases(sample: Sample) -> list[Estimate]:
    complete = sample.of_rows(sample.outcome.observed)
    return analyse(complete.with_sizes(complete.participants))


def weighting(sample: Sample, predictors: Floats) -> list[Estimate]:
    weighted = weighted_samples(sample, predictors, np.arange(sample.clusters))
    samples = [weighted.sample, *map(weighted.without, range(sample.clusters))]
    values = np.array([[fitting.fit(each, model).coefficient(ARM) for each in samples] for model in MODELS])
    return [replace(jackknife_estimate(row[0], row[1:]), df=samples[0].clusters - 1) for row in values]


def weighted_standardisation(sample: Sample, predictors: Floats) -> list[Estimate]:
    adjusted = with_context(replace(sample, design=sample.design.extended([Column("risk")], predictors[:, :1])))
    units, model = (
        np.arange(sample.clusters),
        Model("iee", Family.usual("logit" if sample.outcome.kind == "binary" else "identity")),
    )
    weighted = weighted_samples(adjusted, predictors, units)
    observed = weighted.sample
    weights = np.column_stack([sample.size, np.ones(len(units))])
    fit, samples = fitting.fit(observed, model), zip(sample.names, map(weighted.without, units), strict=True)
    refits = refitting.refit_each(fit, samples, len(units), LEAVE_ONE_OUT)
    found = standardise_weighted(weighted, fit, refits, units, np.full(len(units), 0.5), weights)
    effects = zip(np.diff(found.means)[:, 0], np.diff(found.replicates)[..., 0].T, strict=True)
    return [replace(jackknife_estimate(*effect), df=observed.clusters - 1) for effect in effects]


def imputation(sample: Sample, predictors: Floats, rng: np.random.Generator) -> list[Estimate]:
    analyses = map(analyse, impute(sample, predictors, IMPUTATIONS, rng).completed())
    return [pool(estimates).estimate for estimates in zip(*analyses, strict=True)]


def every_method(kind: Kind, rng: np.random.Generator) -> dict[str, list[Estimate]]:
    full, incomplete, predictors = simulate(kind, rng)
    return {
        "nothing missing": analyse(full),
        "complete cases": complete_cases(incomplete),
        "weighting": weighting(incomplete, predictors),
        "weighting, standardised": weighted_standardisation(incomplete, predictors),
        "imputation": imputation(incomplete, predictors, rng),
    }


def performance(estimates: list[Estimate], truth: float) -> list[str]:
    """Bias, the actual and the estimated standard error, and coverage, with Monte Carlo errors in brackets."""
    values, trials = np.array([estimate.value for estimate in estimates]), len(estimates)
    spread, se = values.std(ddof=1), np.sqrt(np.mean([estimate.se**2 for estimate in estimates]))
    coverage = np.mean([low <= truth <= high for low, high in (interval(estimate, 0.05) for estimate in estimates)])
    return [
        f"{values.mean() - truth:+.3f} ({spread / np.sqrt(trials):.3f})",
        f"{spread:.3f}",
        f"{se:.3f}",
        f"{100 * coverage:.1f} ({100 * np.sqrt(coverage * (1 - coverage) / trials):.1f})",
    ]


def main() -> None:
    kinds: tuple[Kind, ...] = ("continuous", "binary")
    rows, failures = [], []
    for seed, kind in enumerate(kinds):
        rng, trials = np.random.default_rng(seed), []
        for _ in range(TRIALS):
            try:
                trials.append(every_method(kind, rng))
            except FitError as error:
                failures.append(f"A {kind} trial is left out. {error}")
        for (index, truth), method in product(enumerate(true_differences(kind)), trials[0]):
            figures = performance([trial[method][index] for trial in trials], truth)
            rows.append([kind, f"{MODELS[index].weights} ({truth:.3f})", method, *figures])
    table(
        f"{TRIALS} simulated trials of {CLUSTERS} clusters for each outcome; Monte Carlo errors in brackets.",
        ["Outcome", "Average (truth)", "Method", "Bias", "Empirical SE", "Estimated SE", "Coverage, %"],
        rows,
    )
    print(*failures or ["No analysis failed."], "", sep="\n")


if __name__ == "__main__":
    main()
