import csv
import importlib.util
import json

import pandas as pd
import pytest

import sapflow
from sapflow.bundled import bundled
from sapflow.cli.main import COMMANDS, main
from sapflow.results.storage import read_results, results_json


@pytest.fixture
def plan(small_plan, small_trial, tmp_path):
    small_trial().to_csv(tmp_path / "trial.csv", index=False)
    return lambda **changes: str(small_plan(data={"path": "trial.csv"}, **changes))


def test_results_follow_the_contract_and_open_again(plan, tmp_path, monkeypatch):
    monkeypatch.setenv("SOURCE_DATE_EPOCH", "1700000000")
    formula = {"=1+1": {"estimand": "main", "role": "sensitivity", "method": "gee", "df": "normal"}}
    call = ["run", plan(estimators=formula), "--format", "json,csv"]
    assert main(call) == 0
    content = (tmp_path / "results/results.json").read_bytes()
    stored = json.loads(content)
    assert {"status", "alignment", "estimate", "se", "df", "ci_low", "ci_high", "p_value"} < set(
        stored["estimates"]["primary"]
    )
    assert (stored["format"], stored["estimates"]["=1+1"]["df"]) == (1, None)
    assert results_json(read_results(tmp_path / "results")) == content
    rows = list(csv.DictReader((tmp_path / "results/results.csv").read_text(encoding="utf-8-sig").splitlines()))
    assert float(rows[0]["estimate"]) == stored["estimates"]["primary"]["estimate"]
    assert rows[1]["name"] == "'=1+1"
    main(call)
    assert (tmp_path / "results/results.json").read_bytes() == content


def test_exit_statuses(plan, tmp_path, capsys):
    assert main(["run", plan(estimators={"primary": {"weights": "cluster"}}), "--format", "json"]) == 1
    earlier = (tmp_path / "results/results.json").read_bytes()
    assert main(["run", plan(outcomes={"score": {"column": "scor"}})]) == 2
    assert "scor" in capsys.readouterr().err
    assert main(["run", plan(), "--format", "rtf"]) == 2
    assert main(["run", str(tmp_path / "absent.yaml")]) == 2
    assert (tmp_path / "results/results.json").read_bytes() == earlier


def test_output_never_replaces_the_data(plan, tmp_path):
    written = plan()
    data = (tmp_path / "trial.csv").rename(tmp_path / "results.csv")
    before = data.read_bytes()
    assert main(["run", written, "--data", str(data), "--out", str(tmp_path), "--format", "json,csv"]) == 2
    assert data.read_bytes() == before


@pytest.mark.parametrize("content", ["", "[]", '{"format": 2}', '{"format": 1}'])
def test_what_is_not_results_is_refused(tmp_path, content):
    (tmp_path / "results.json").write_text(content)
    with pytest.raises(sapflow.SapflowError, match=r"results\.json"):
        read_results(tmp_path)


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_has_help_and_a_public_function(command, capsys):
    with pytest.raises(SystemExit):
        main([command, "--help"])
    assert f"usage: sapflow {command}" in capsys.readouterr().out
    assert callable(getattr(sapflow, "render_report" if command == "report" else command))


def test_with_no_command_the_commands_are_listed(capsys):
    with pytest.raises(SystemExit, match="2"):
        main([])
    assert set(COMMANDS) <= set(capsys.readouterr().err.split())


@pytest.mark.parametrize("example", ["sedation", "care_homes"])
def test_an_example_runs_and_its_script_makes_its_data(example):
    folder = bundled("examples") / example
    spec = importlib.util.spec_from_file_location("make_data", folder / "make_data.py")
    script = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(script)
    for name, table in script.simulate().items():
        pd.testing.assert_frame_equal(pd.read_csv(folder / name), table, check_dtype=False)
    results = sapflow.run(folder / "plan.yaml")
    assert results.ok
    assert {step.status for step in results.graph} == {"ok"}


def test_errors_warnings_and_reasons_are_printed(small_plan, small_trial, tmp_path, capsys):
    data = small_trial().assign(cured=0)
    data.loc[:2, "age"] = -999
    data.to_csv(tmp_path / "trial.csv", index=False)
    odds = {"outcome": "cured", "effect": "marginal", "average": "participant", "scale": "odds_ratio"}
    changes = {"estimands": {"odds": odds}, "estimators": {"doomed": {"estimand": "odds", "method": "iee"}}}
    for waivers in ({}, {"waivers": [{"rule": "RUN001", "reason": "It was foreseen."}]}):
        main(["run", str(small_plan(data={"path": "trial.csv"}, **changes, **waivers)), "--format", "json"])
        printed, results = " ".join(capsys.readouterr().out.split()), read_results(tmp_path / "results")
        assert "-999" in printed
        assert printed.count(results.estimates["doomed"].reason) == 1
        for finding in results.findings:
            assert (finding.message in printed) == (finding.severity != "note" and not finding.waived)


def test_users_text_cannot_drive_the_terminal_or_a_ci_service(small_plan, small_trial, tmp_path, capsys):
    data = small_trial()
    data.loc[data.site == "s00", ["site", "score"]] = ["\x1b[2J\x9b\u202e##[error]", None]
    data.to_csv(tmp_path / "trial.csv", index=False)
    plan = small_plan(title="::error::x", data={"path": "trial.csv"})
    main(["run", str(plan), "--format", "json", "--out", str(tmp_path / "a\u202eb")])
    lines = capsys.readouterr().out.split("\n")
    assert any("RUN004" in line for line in lines)
    assert all(line.isprintable() and not line.lstrip().startswith("::") and "##[" not in line for line in lines)
