"""The R script. Only the last test runs it, and only where R is installed; `make validate-r` does so at length."""

import csv
import json
import re
import shutil

import pytest

import sapflow
from sapflow.bundled import bundled
from sapflow.cli.main import main
from sapflow.exporting.syntax import literal
from validation.r_script import compared

HOSTILE = '"); file.create("ran") #\\ `é`\n\rstop()'
STRING = r'"(?:[^"\\]|\\.)*"'


def hostile_plan(folder):
    name = HOSTILE.replace("\n\r", "")
    with (folder / "data.csv").open("w", encoding="utf-8", newline="") as file:
        rows = ([row % 8, ["no", name][row % 2], row * row % 11, "abc"[row % 3]] for row in range(48))
        csv.writer(file).writerows([["site", "arm", name, "diet"], *rows])
    plan = {
        "sapflow": 1, "title": HOSTILE, "data": {"path": "data.csv"},
        "design": {"cluster": "site", "arm": {"column": "arm", "control": "no", "intervention": name}},
        "outcomes": {name: {"type": "continuous"}}, "covariates": {"diet": {"type": "categorical"}},
        "estimands": {name: {"outcome": name, "effect": "marginal", "average": "cluster", "scale": "difference"}},
        "estimators": {
            name: {"estimand": name, "method": "iee", "adjust": ["diet"]},
            "imputed": {"estimand": name, "method": "iee", "role": "sensitivity", "missing": {"method": "imputation"}},
        },
    }  # fmt: skip
    (folder / "plan.yaml").write_text(json.dumps(plan))
    return folder / "plan.yaml"


def exported(plan, out):
    assert main(["export", str(plan), "--to", "r", "--out", str(out)]) == 0
    return (out / "analysis.R").read_text("ascii")


@pytest.mark.parametrize("text", [HOSTILE, "\\", '\\"', "\u202e\U0001f600", ""])
def test_text_is_one_string_on_one_line(text):
    assert re.fullmatch(STRING, literal(text))
    assert literal(text).isascii()
    assert literal(text).isprintable()


def test_users_text_is_only_in_strings_and_comments(tmp_path):
    script = exported(hostile_plan(tmp_path), tmp_path / "r")
    assert "file.create" in script
    assert "file.create" not in re.sub(rf"{STRING}|#[^\r\n]*", "", script)


def test_what_r_cannot_do_is_named(tmp_path, capsys):
    script = exported(hostile_plan(tmp_path), tmp_path / "r")
    assert "empty, and says why: imputed." in capsys.readouterr().out
    assert "# Not expressed, and left empty: imputation is random" in script
    assert 'record("imputed"' not in script


def test_the_script_holds_no_result_and_only_the_functions_that_it_needs(tmp_path):
    plan = bundled("examples/sedation") / "plan.yaml"
    script = exported(plan, tmp_path)
    assert not any(f"{each.estimate:.4f}"[:-1] in script for each in sapflow.run(plan).estimates.values())
    assert "read_file <- function" in script
    assert "coxph" not in script


def test_a_plan_is_exported_before_its_data_exist(tmp_path):
    plan = hostile_plan(tmp_path)
    (tmp_path / "data.csv").unlink()
    assert 'read_file("../data.csv", "text"' in exported(plan, tmp_path / "r")


@pytest.mark.skipif(not shutil.which("Rscript"), reason="R is not installed")
def test_r_reproduces_the_estimate_and_runs_no_users_text(tmp_path):
    assert [verdict for verdict, _ in compared(hostile_plan(tmp_path))] == ["reproduced", "empty"]


def test_the_script_follows_the_design_and_the_kind_of_rows(tmp_path):
    """`python -m validation.cross_check` runs such scripts in R."""
    plan = json.loads(hostile_plan(tmp_path).read_text()) | {"data": {"path": "later.csv"}}
    name = next(iter(plan["outcomes"]))

    def script(**changed):
        (tmp_path / "plan.yaml").write_text(json.dumps(plan | changed))
        return sapflow.export(tmp_path / "plan.yaml", out=tmp_path).read_text()

    plan["estimators"] = {"one": {"estimand": name, "method": "mixed"}}
    assert "    partially_nested()" in script(design=plan["design"] | {"type": "one_arm_clustered"})
    plan["estimators"]["one"]["method"] = "iee"
    assert "<- binary(" in script(outcomes={name: {"type": "binary"}})
    assert "<- binary(" not in script(outcomes={name: {"type": "binary", "trials": "n"}})
