import contextlib
from pathlib import Path

import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

from sapflow import PlanError, check
from sapflow.bundled import bundled
from sapflow.checks.review import review
from sapflow.planner.graph.building import build_graph
from sapflow.planner.resolve import resolve

TEXT = """\
sapflow: 1
title: 1.10
alpha: 5e-2
data: {missing: [-99, NULL]}
design:
  cluster: 010
  arm: {column: 1:1, control: no, intervention: Y}
  randomization: {probability: .5}
outcomes:
  y: {type: binary, event: yes}
covariates:
  age: {type: continuous}
estimands:
  main: {outcome: y, effect: marginal, average: participant, scale: ratio}
estimators:
  primary:
    estimand: main
    method: standardized
    model: mixed
    adjust: age
    marginalize: approximate
    df: 1e1
"""


def load(text):
    return resolve(text if isinstance(text, bytes) else text.encode(), Path("plan.yaml"))


def problems(text):
    with pytest.raises(PlanError) as caught:
        load(text)
    return caught.value.problems


def test_scalars_are_typed_by_the_schema():
    plan = load(TEXT).plan
    assert (plan.title, plan.alpha, plan.data.missing) == ("1.10", 0.05, ("-99", "NULL"))
    assert (plan.design.cluster, plan.arm.column, plan.arm.names) == ("010", "1:1", ("no", "Y"))
    assert plan.outcomes["y"].event == "yes"
    assert (plan.estimators["primary"].adjust, plan.estimators["primary"].df) == (("age",), 10)


def test_american_spellings_are_read_and_keep_their_lines():
    resolved = load(TEXT)
    estimator = resolved.plan.estimators["primary"]
    assert (estimator.method, estimator.marginalise) == ("standardised", "approximate")
    assert resolved.source.place(("design", "randomisation", "probability")) == (8, 19)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends_change_nothing(encoding, newline):
    text = TEXT.replace("1.10", "Étude")
    saved = load(text.replace("\n", newline).encode(encoding))
    assert saved.plan == load(text).plan
    assert saved.source.places == load(text).source.places


def test_every_error_is_reported_at_once_with_its_line():
    text = (
        TEXT.replace("alpha: 5e-2", "alpha: 5%\nseed: 1\nseed: 2").replace("adjust:", "ajdust:")
        + "  second: {estimand: mian, method: gee, weights: cluster}\n"
        + "  third: {estimand: main, method: iee, variance: model}\n"
    )
    found = [(problem.place[0], problem.message) for problem in problems(text)]
    assert [line for line, _ in found] == [3, 5, 22, 25, 25, 26]
    expected = [
        "a proportion",
        "line 4",
        "Did you mean `adjust`",
        "Did you mean `main`",
        "neither average",
        "not offered",
    ]
    assert all(words in message for words, (_, message) in zip(expected, found, strict=True))


def test_a_faulty_entry_is_not_also_called_undeclared():
    [problem] = problems(TEXT.replace(", scale: ratio", ""))
    assert "`scale` is missing" in problem.message
    assert "difference, ratio, odds_ratio" in problem.message


@pytest.mark.parametrize(
    ("written", "habit", "words"),
    [
        ("adjust: age", "adjust: age + cluster_size", "[age, cluster_size]"),
        ("adjust: age", "adjust: age cluster_size", "[age, cluster_size]"),
        ("method: standardized", "method: glmer", "nearest is `mixed`"),
    ],
)
def test_a_habit_from_r_or_stata_is_translated(written, habit, words):
    [problem] = problems(TEXT.replace(written, habit))
    assert words in problem.message


def test_a_folder_is_not_a_plan(tmp_path):
    with pytest.raises(PlanError, match=r"This is a folder.*plan\.yaml"):
        check(tmp_path)


def test_both_spellings_of_one_key_are_an_error():
    [problem] = problems(TEXT + "    marginalise: quadrature\n")
    assert "marginali" in problem.message


def test_merge_keys_give_way_to_written_keys():
    text = TEXT.replace("main: {", "main: &main {").replace(
        "estimators:", "  b: {<<: *main, average: cluster}\nestimators:"
    )
    assert (load(text).plan.estimands["b"].average, load(text).plan.estimands["b"].scale) == ("cluster", "ratio")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "empty"),
        ("site,arm\n1,a\n", "not a plan"),
        ("sapflow: 2\ntitle: x", "format 1"),
        ("sapflow: 1\ntitle: !!python/name:print x", "no tag"),
        ("sapflow: 1\n\ttitle: x", "tab"),
        ("sapflow: 1\ntitle: [x", "not valid YAML"),
        ("sapflow: 1\ntitle: x\n---\ntitle: y", "second YAML document"),
        ("sapflow: 1\ntitle: &a [*a]", "anchor"),
        ("sapflow: 1\ntitle: x\nalpha: .nan", "number"),
        ("sapflow: 1\ntitle: x\nalpha: nan", "number"),
        ("sapflow: 1\ntitle: caf\xe9".encode("cp1252"), "as UTF-8"),
        (b"r\x02\x01\x00\xe9", "Is it the data"),
        (TEXT.replace("design:", "design:\n  type: stepped_wedge"), "needs periods"),
        (TEXT.replace("design:", "design:\n  type: crossover"), "crossover"),
        (TEXT.replace("type: binary", "type: time_to_event"), "needs `time`"),
    ],
)
def test_unusable_plans_say_why(text, words):
    assert any(words in problem.message for problem in problems(text))


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("data: {missing: [-99, NULL]}", "data:\n  missing: -99, -98", "needs brackets"),
        ("data: {missing: [-99, NULL]}", "data:\n  missing: -99,-98", "several codes"),
        ("[-99, NULL]", "[-99 -98]", "several codes"),
        ("[-99, NULL]", "[\u201c-99\u201d]", "Curly quotes"),
        ("adjust: age", "adjust: age, cluster_size", "needs brackets"),
        ("alpha: 5e-2", "alpha: 0.95", "not the confidence"),
        ("alpha: 5e-2", "alpha: 5", "not a percentage"),
        ("scale: ratio", "scale: risk_ratio", "Use one of: difference, ratio, odds_ratio, "),
        ("type: continuous", "type: continuous, label: Age, in years", "a comma ends a value"),
        ("type: continuous", "type: continuous, level:cluster", "a space after the colon"),
        ("{type: continuous}", "continuous", "Its keys are: column,"),
        ("  cluster: 010", "  cluster: 010\n  strata: [age]", "under `design.randomisation`"),
        ("    df: 1e1", "\xa0\xa0\xa0\xa0seed: 1", "no-break spaces"),
        ("title: 1.10", "title:\xa01.10", "a no-break space follows a colon"),
        ("title: 1.10", "title: GEL: a trial", "Quote text that holds"),
        ("title: 1.10", 'title: "C:\\Users"', "single quotes"),
    ],
)
def test_a_common_slip_is_refused_with_its_own_fix(old, new, words):
    [problem] = problems(TEXT.replace(old, new))
    assert words in problem.message


def test_a_value_may_hold_a_comma():
    text = TEXT.replace("1.10", "Gel, or not").replace("intervention: Y", "intervention: 'Diet, exercise'")
    plan = load(text.replace("[-99, NULL]", "['-99,5', 'refused, or absent']")).plan
    assert (plan.title, plan.arm.intervention) == ("Gel, or not", ("Diet, exercise",))
    assert (plan.data.missing, type(plan.title)) == (("-99,5", "refused, or absent"), str)


def use(text):
    """Whatever is accepted must also be checkable and resolvable into a graph."""
    try:
        resolved = load(text)
    except PlanError as error:
        return str(error).startswith("plan.yaml")
    review(resolved)
    return len(build_graph(resolved).estimators) == len(resolved.plan.estimators)


@settings(max_examples=200, derandomize=True, deadline=None)
@given(
    st.integers(0, len(TEXT)),
    st.integers(0, 12),
    st.binary(max_size=6) | st.text("[]{}:,&*!|>-#\"' \n").map(str.encode),
)
def test_any_damaged_text_gives_a_plan_or_a_clear_error(start, length, inserted):
    assert use(TEXT[:start].encode() + inserted + TEXT[start + length :].encode())


def walk(tree):
    for key, value in tree.items() if isinstance(tree, dict) else enumerate(tree):
        yield tree, key
        if isinstance(value, dict | list):
            yield from walk(value)


FULL = yaml.safe_dump(yaml.safe_load((bundled("examples") / "care_homes/plan.yaml").read_text(encoding="utf-8")))


@settings(max_examples=300, derandomize=True, deadline=None)
@given(st.randoms(use_true_random=True))
def test_any_rearranged_plan_gives_a_plan_or_a_clear_error(random):
    tree = yaml.load(FULL, getattr(yaml, "CSafeLoader", yaml.SafeLoader))
    spots = list(walk(tree))
    for _ in range(random.randint(1, 2)):
        (parent, key), (other, other_key) = random.choice(spots), random.choice(spots)
        with contextlib.suppress(KeyError, IndexError, TypeError):
            action, copied = random.randrange(4), yaml.safe_load(yaml.safe_dump(other[other_key]))
            if action == 0:
                del parent[key]
            elif action == 1:
                parent[key] = random.choice([None, [], {}, -1, 0, 1e308, "", "cluster_size", [[]], True])
            else:
                parent[key if action == 2 else other_key] = copied
    assert use(yaml.dump(tree, Dumper=getattr(yaml, "CSafeDumper", yaml.SafeDumper)))
