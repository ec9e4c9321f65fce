"""What must change no result."""

import numpy as np
import pytest

ADJUST = ["age", "beds"]
ESTIMATORS = {
    "iee": {"method": "iee", "variance": "kauermann_carroll", "randomisation_test": True, "permutations": 200},
    "summary": {"method": "cluster_summary"},
    "gee": {"method": "gee"},
    "mixed": {"method": "mixed", "quadrature_points": 5},
    "standardised": {"method": "standardised", "model": "gee", "subgroups": ["sex"]},
}
TESTS = {
    "model_assisted": {},
    "randomisation": {"permutations": 200},
    "interaction": {},
    "standardised": {"model": "iee"},
    "size_outcome": {},
}


def plan(outcome, scale, **more):
    common = {"estimand": "main", "role": "sensitivity", "adjust": ADJUST}
    return {
        "estimands": {"main": {"outcome": outcome, "scale": scale}},
        "estimators": {name: common | keys for name, keys in (ESTIMATORS | more).items()},
        "diagnostics": {
            test: {"outcome": outcome, "test": test, "adjust": ADJUST, **keys} for test, keys in TESTS.items()
        },
    }


def figures(results):
    records = [*results.estimates.values(), *results.companions.values(), *results.diagnostics.values()]
    records += [results.estimates["iee"].randomisation, results.estimates["standardised"].subgroups["sex"].interaction]
    assert [record.reason for record in records if record.status != "ok"] == []
    return [getattr(record, key, None) or 0 for record in records for key in ("estimate", "se", "df", "p_value")]


@pytest.mark.parametrize(("outcome", "scale"), [("score", "difference"), ("cured", "odds_ratio"), ("falls", "ratio")])
@pytest.mark.parametrize("seed", [1, 3])
def test_row_order_cluster_names_and_covariate_units(run_small, small_trial, outcome, scale, seed):
    data, rng = small_trial(20, seed), np.random.default_rng(seed)
    names = dict(zip(data.site.unique(), (f"c{number}" for number in rng.permutation(20)), strict=True))
    changed = data.sample(frac=1, random_state=seed).assign(
        site=lambda d: d.site.map(names), age=lambda d: 1e6 - 365.25 * d.age, beds=lambda d: d.beds * 1e-5
    )
    expected = figures(run_small(data, **plan(outcome, scale)))
    assert figures(run_small(changed, **plan(outcome, scale))) == pytest.approx(expected, rel=1e-5, abs=1e-8)


@pytest.mark.parametrize("scale", ["difference", "odds_ratio"])
def test_events_out_of_trials_are_a_row_for_each_participant(run_small, small_trial, scale):
    data = small_trial(20, 1).assign(age=lambda d: d.age.round(-1), score=0, falls=0, years=1)
    kinds = [column for column in data if column != "cured"]
    grouped = data.groupby(kinds, as_index=False).agg(cured=("cured", "sum"), n=("cured", "size"))
    long = run_small(data, **plan("cured", scale))
    short = run_small(grouped, outcomes={"cured": {"trials": "n"}}, **plan("cured", scale))
    assert figures(short) == pytest.approx(figures(long), rel=1e-5, abs=1e-8)
    assert short.descriptions[0].icc.ci_high == pytest.approx(long.descriptions[0].icc.ci_high)


def test_row_order_and_names_change_no_imputation(run_small, small_trial):
    data = small_trial()
    data.loc[::5, "score"] = np.nan
    changed = data.sample(frac=1, random_state=0).assign(site=lambda d: d.site.str[::-1])
    estimators = {"primary": {"adjust": ADJUST, "missing": {"method": "imputation", "imputations": 5}}}
    first, second = (run_small(each, estimators=estimators).estimates["primary"] for each in (data, changed))
    assert (second.estimate, second.se) == pytest.approx((first.estimate, first.se))


def test_another_analysis_changes_no_random_result_and_another_seed_does(run_small):
    test = {"d": {"outcome": "cured", "test": "randomisation", "permutations": 999}}
    earlier = {"a": {"outcome": "score", "test": "randomisation", "permutations": 99}}
    alone = run_small(diagnostics=test).diagnostics["d"]
    assert run_small(diagnostics=earlier | test).diagnostics["d"].distribution == alone.distribution
    assert run_small(diagnostics=test, seed=1).diagnostics["d"].distribution != alone.distribution
