"""Which results stay pre-specified after a change, and which changes need a reason."""

import pytest

import sapflow

ESTIMAND = {"effect": "marginal", "average": "participant", "scale": "difference", "role": "secondary"}
LOCKED = {
    "populations": {"old": {"where": {"sex": 1}}},
    "outcomes": {"high": {"type": "binary", "derive": {"of": "score", "at_least": 10}}},
    "estimands": {
        "cure": ESTIMAND | {"outcome": "cured", "population": "old"},
        "height": ESTIMAND | {"outcome": "high"},
        "rate": ESTIMAND | {"outcome": "falls"},
    },
    "estimators": {
        "primary": {"fallback": "spare"},
        "spare": {"estimand": "main", "method": "cluster_summary"},
        "imputed": {"estimand": "main", "method": "iee", "role": "sensitivity", "missing": "imputation"},
        "cure": {"estimand": "cure", "method": "iee", "adjust": ["age"]},
        "height": {"estimand": "height", "method": "iee"},
        "rate": {"estimand": "rate", "method": "iee"},
    },
    "diagnostics": {"permuted": {"outcome": "falls", "test": "randomisation"}},
    "multiplicity": {"family": {"method": "holm", "estimands": ["cure", "rate"]}},
}
EVERYTHING = {*LOCKED["estimators"], "permuted"}
EXTRA = {"estimand": "main", "method": "iee", "role": "supplementary"}


@pytest.fixture
def plan(small_plan):
    """Writes the locked plan with changes to its entries, and gives its path."""

    def write(**changes):
        merged = LOCKED | changes
        for section in LOCKED.keys() & changes.keys():
            entries = {name: LOCKED[section].get(name, {}) | entry for name, entry in changes[section].items()}
            merged[section] = LOCKED[section] | entries
        return small_plan(**merged)

    sapflow.lock(write())
    return write


def having(standing, path):
    registration = sapflow.check(path).registration
    return {name for name, found in (registration.estimators | registration.diagnostics).items() if found == standing}


def departures(path):
    return [(each.rule, each.subject) for each in sapflow.check(path).findings if each.rule.startswith("REG")]


@pytest.mark.parametrize(
    ("changes", "post_hoc"),
    [
        ({"title": "Other words", "estimands": {"main": {"treatment": "New care"}}}, set()),
        ({"design": {"planned_clusters": 40}, "companions": False}, set()),
        ({"covariates": {"beds": {"column": "places"}}}, set()),
        ({"alpha": 0.1}, EVERYTHING),
        ({"data": {"missing": ["-9"]}}, EVERYTHING),
        ({"design": {"randomisation": {"probability": 0.5}}}, EVERYTHING),
        ({"seed": 1}, {"imputed", "permuted"}),
        ({"estimators": {"extra": EXTRA}}, {"extra"}),
        ({"estimators": {"spare": {"variance": "jackknife"}}}, {"spare", "primary"}),
        ({"estimators": {"imputed": {"role": "supplementary"}}}, {"imputed"}),
        ({"estimands": {"main": {"hypothesis": {"better": "lower"}}}}, {"primary", "spare", "imputed"}),
        ({"outcomes": {"score": {"column": "later"}}}, {"primary", "spare", "imputed", "height"}),
        ({"covariates": {"age": {"missing": "indicator"}}}, {"cure", "rate"}),
        ({"covariates": {"sex": {"event": "F"}}}, {"cure", "rate"}),
        ({"populations": {"old": {"where": {"sex": 0}}}}, {"cure", "rate"}),
        ({"multiplicity": {"family": {"method": "bonferroni"}}}, {"cure", "rate"}),
        ({"multiplicity": {"family": {"estimands": ["cure", "height"]}}}, {"cure", "rate", "height"}),
        ({"diagnostics": {"permuted": {"permutations": 2000}}}, {"permuted"}),
    ],
)
def test_a_change_makes_post_hoc_just_what_rests_on_it(plan, changes, post_hoc):
    path = plan(**changes)
    assert having("post_hoc", path) == post_hoc
    assert having("pre_specified", path) == EVERYTHING - post_hoc
    sapflow.lock(path, amend="A reason.")
    assert having("amended", path) == post_hoc
    assert not departures(path)


def test_going_back_on_an_amendment_is_a_deviation(plan):
    sapflow.lock(plan(seed=1), amend="A reason.")
    assert having("post_hoc", plan()) == {"imputed", "permuted"}
    assert departures(plan()) == [("REG002", "seed")]


def test_what_was_locked_and_is_gone_is_listed_even_after_an_amendment(plan):
    sapflow.lock(plan(estimators={"extra": EXTRA}), amend="Added.")
    checked = sapflow.check(plan())
    assert (checked.ok, checked.registration.dropped) == (False, ["extra"])
    sapflow.lock(plan(), amend="Removed.")
    assert sapflow.check(plan()).registration.dropped == ["extra"]


def test_a_deviation_is_an_error_that_only_its_reason_lifts(plan):
    waivers = [{"rule": "REG002", "reason": "No."}]
    assert not sapflow.check(plan(alpha=0.1, waivers=waivers)).ok
    path = plan(alpha=0.1, deviations=[{"subject": "alpha", "reason": "Asked for."}])
    checked = sapflow.check(path)
    assert checked.passes(strict=True)
    assert [change.reason for change in checked.registration.deviations] == ["Asked for."]
    assert having("post_hoc", path) == EVERYTHING


def test_a_reason_covers_its_subject_and_what_was_added_for_it_but_nothing_else(plan):
    path = plan(
        estimators={"extra": EXTRA | {"adjust": ["weight", "beds"]}},
        covariates={"weight": {"type": "continuous"}, "beds": {"column": "places"}},
        deviations=[{"subject": "extra", "reason": "Asked for."}],
    )
    assert set(departures(path)) == {("REG002", "beds"), ("REG003", "weight"), ("REG003", "extra")}


def test_a_path_tells_apart_entries_that_share_a_name(plan):
    changes = {"estimators": {"rate": {"df": 20}}, "estimands": {"rate": {"hypothesis": {"better": "lower"}}}}
    path = plan(**changes, deviations=[{"subject": "estimators.rate", "reason": "Asked for."}])
    assert departures(path) == [("REG002", "rate"), ("REG003", "rate")]


def test_a_run_marks_its_results_and_fails_on_an_undeclared_deviation(small_plan, small_trial):
    sapflow.lock(small_plan())
    results = sapflow.run(small_plan(estimators={"extra": EXTRA}), small_trial())
    standings = {name: result.registration for name, result in results.estimates.items()}
    assert standings == {"primary": "pre_specified", "extra": "post_hoc"}
    assert (results.ok, results.findings[0].rule) == (False, "REG002")
