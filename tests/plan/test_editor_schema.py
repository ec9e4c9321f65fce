"""The JSON Schema accepts what sapflow accepts, as an editor's YAML parser types it."""

import json
from pathlib import Path

import pytest
import yaml
from jsonschema import Draft7Validator

import sapflow
from sapflow.cli.main import main
from sapflow.planner.resolve import resolve

ROOT = Path(__file__).parents[2]
PLANS = sorted([*ROOT.glob("plans/*.yaml"), *ROOT.glob("examples/*/plan.yaml"), *ROOT.glob("tests/plan/locked/*.yaml")])
EDITOR = Draft7Validator(sapflow.schema())
SHORT_FORMS = """
sapflow: "1"
title: 2024
seed: 1e3
alpha: 5e-2
companions: Off
data:
report: {cluster_names: 0}
design:
  cluster: 1
  arm: {column: on, control: no, intervention: 1.5}
  randomization: {scheme: stratified, strata: region, probability: {north: "0.5", south: .5}}
populations:
  all:
  some: {where: {ward: A, floor: [1, 2], ill: true, age: {at_least: 1e1}, site: {none_of: 3}}}
outcomes: {cured: {type: binary, event: 1, label: ~}}
covariates:
  region: {type: categorical, level: cluster}
  took: {type: binary, measured: after_randomization}
estimands:
  main: {outcome: cured, effect: marginal, average: cluster, scale: ratio, hypothesis: , role: }
estimators:
  a: {estimand: main, method: standardized, model: mixed, marginalize: approximate, adjust: region, df: 12}
  b: {estimand: main, method: iee, missing: weighting, assumes: correct_mean_model, when: {anything: [1]}}
  c: {estimand: main, method: iee, randomization_test: y, missing: }
diagnostics: {size: {outcome: cured, test: randomization}}
sample_size: {effect: 0.1, control_risk: [0.2, 0.3], icc: 0, clusters: 10, power: 0.8}
"""


def errors(plan):
    return [error.json_path for error in EDITOR.iter_errors(json.loads(json.dumps(plan)))]


def test_the_command_prints_a_valid_schema_that_describes_every_key(capsys):
    assert main(["schema"]) == 0
    schema = json.loads(capsys.readouterr().out)
    Draft7Validator.check_schema(schema)
    blocks = [schema, *(form for block in schema["$defs"].values() for form in block.get("anyOf", [block]))]
    keys = [key for block in blocks for key in block.get("properties", {}).values()]
    assert len(keys) > 150
    assert all(key.get("description") or key == {"anyOf": [{"$ref": "#/$defs/Arm"}]} for key in keys)  # as its block


@pytest.mark.parametrize("path", PLANS, ids=lambda path: f"{path.parent.name}/{path.name}")
def test_the_shipped_plans_fit(path):
    assert errors(yaml.safe_load(path.read_bytes())) == []


def test_short_forms_and_american_spellings_fit():
    assert resolve(SHORT_FORMS.encode(), Path("plan.yaml")).plan.seed == 1000
    assert errors(yaml.safe_load(SHORT_FORMS)) == []


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("seed: 1e3", "sede: 1"),
        ("seed: 1e3", "seed: -1"),
        ("alpha: 5e-2", "alpha: 5"),
        ("alpha: 5e-2", "alpha: small"),
        ("companions: Off", "companions: maybe"),
        ("method: iee", "method: ols"),
        ("missing: weighting", "missing: guessing"),
        ("average: cluster, ", ""),
        ("{at_least: 1e1}", "{least: 10}"),
        ("icc: 0,", "icc: [],"),
    ],
)
def test_mistakes_are_marked(old, new):
    assert errors(yaml.safe_load(SHORT_FORMS.replace(old, new)))
