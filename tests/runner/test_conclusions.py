"""Hypotheses, multiplicity, subgroups and missing outcomes in whole runs."""

import numpy as np
import pytest
from scipy import stats
from statsmodels.stats.multitest import multipletests

MARGINAL = {"effect": "marginal", "average": "participant", "scale": "difference"}


@pytest.mark.parametrize("margin", [0.1, 0.4, 0.8, 1.5, 3])
@pytest.mark.parametrize("scale", ["difference", "ratio"])
def test_a_conclusion_agrees_with_the_interval(run_small, margin, scale):
    margin = margin if scale == "difference" else 1 + margin / 10
    low, high = (-margin, margin) if scale == "difference" else (1 / margin, margin)
    claims = {
        ("non_inferiority", "higher"): lambda r: r.ci_low > low,
        ("non_inferiority", "lower"): lambda r: r.ci_high < high,
        ("superiority", "higher"): lambda r: r.ci_low > high,
        ("superiority", "lower"): lambda r: r.ci_high < low,
        ("equivalence", None): lambda r: low < r.ci_low and r.ci_high < high,
    }
    estimands = {
        str(claim): {
            **MARGINAL,
            "outcome": "score",
            "scale": scale,
            "hypothesis": {"type": claim[0], "better": claim[1], "margin": margin},
        }
        for claim in claims
    }
    results = run_small(
        estimands=estimands, estimators={name: {"estimand": name, "method": "iee"} for name in estimands}
    )
    for claim, holds in claims.items():
        assert results.estimates[str(claim)].conclusion.shown == holds(results.estimates[str(claim)])


def family(method, **hypothesis):
    return {
        "estimands": {
            "main": {"hypothesis": hypothesis},
            **{name: {**MARGINAL, "outcome": name} for name in ("cured", "falls")},
        },
        "estimators": {name: {"estimand": name, "method": "iee"} for name in ("cured", "falls")},
        "multiplicity": {"all": {"method": method, "estimands": ["main", "cured", "falls"]}},
    }


@pytest.mark.parametrize("method", ["holm", "bonferroni"])
def test_families_are_adjusted_as_statsmodels_does(run_small, method):
    estimates = run_small(**family(method)).estimates.values()
    expected = multipletests([each.p_value for each in estimates], method=method)[1]
    assert [each.conclusion.adjusted_p_value for each in estimates] == pytest.approx(expected)


def test_harm_does_not_open_the_gate_of_a_fixed_sequence(run_small, small_trial):
    data = small_trial(60)
    assert all(
        each.conclusion.shown
        for each in run_small(data, **family("fixed_sequence", better="higher")).estimates.values()
    )
    assert not any(
        each.conclusion.shown for each in run_small(data, **family("fixed_sequence", better="lower")).estimates.values()
    )


def test_a_subgroup_is_the_estimand_in_that_population(run_small):
    results = run_small(
        populations={"men": {"where": {"sex": 1}}},
        estimands={
            "main": {"average": "cluster"},
            "men": {**MARGINAL, "average": "cluster", "outcome": "score", "population": "men"},
        },
        estimators={
            "primary": {"adjust": ["age", "sex"], "subgroups": ["sex"]},
            "men": {"estimand": "men", "method": "iee", "adjust": ["age"]},
        },
    )
    level, whole = results.estimates["primary"].subgroups["sex"].levels[1], results.estimates["men"]
    assert (level.estimate, level.se, level.participants) == pytest.approx(
        (whole.estimate, whole.se, whole.participants)
    )


def test_subgroups_of_pairs_are_compared_by_welchs_test(run_small, small_trial):
    means = small_trial().groupby(["arm", "region", "pair"]).score.mean()
    gains = means["new"] - means["usual"]
    welch = stats.ttest_ind(gains["north"], gains["south"], equal_var=False)
    results = run_small(
        design={"randomisation": {"scheme": "matched_pairs", "strata": ["pair"]}},
        estimands={"main": {"average": "cluster"}},
        estimators={"primary": {"unit": "block", "subgroups": ["region"]}},
    )
    test = results.estimates["primary"].subgroups["region"].interaction
    assert (test.statistic, test.df, test.p_value) == pytest.approx((welch.statistic**2, welch.df, welch.pvalue))


def test_subgroups_within_pairs_are_compared_by_the_paired_test(run_small, small_trial):
    means = small_trial().groupby(["arm", "sex", "pair"]).score.mean()
    gains = means["new"] - means["usual"]
    results = run_small(
        design={"randomisation": {"scheme": "matched_pairs", "strata": ["pair"]}},
        estimands={"main": {"average": "cluster"}},
        estimators={"primary": {"unit": "block", "subgroups": ["sex"]}},
    )
    expected = stats.ttest_rel(gains[0], gains[1]).pvalue
    assert results.estimates["primary"].subgroups["sex"].interaction.p_value == pytest.approx(expected)


@pytest.mark.parametrize("missing", ["weighting", "imputation"])
def test_with_nothing_missing_the_estimate_is_that_of_complete_cases(run_small, missing):
    plain = run_small(estimators={"primary": {"variance": "jackknife"}}).estimates["primary"]
    result = run_small(estimators={"primary": {"variance": "jackknife", "missing": missing}}).estimates["primary"]
    assert (result.estimate, result.se) == pytest.approx((plain.estimate, plain.se))


def test_delta_moves_the_effect_by_the_share_imputed_until_it_tips(run_small, small_trial):
    data = small_trial(40)
    data.loc[::4, "score"] = np.nan
    missing = {"method": "imputation", "imputations": 10, "deltas": [-4, -2, -0.1]}
    result = run_small(
        data, estimators={"primary": {"missing": missing}}, estimands={"main": {"hypothesis": {"better": "higher"}}}
    ).estimates["primary"]
    share, shifted = data.score[data.arm == "new"].isna().mean(), result.missing_data.shifted
    assert [each.estimate for each in shifted] == pytest.approx(
        [result.estimate + share * d for d in (-4, -2, -0.1, 0)]
    )
    assert ([each.shown for each in shifted], result.missing_data.tipping_point) == ([False, False, True, True], -2)
    assert result.participants == len(data)
