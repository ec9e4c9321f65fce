"""`verify` on results from an earlier release, or from another processor."""

import gzip
import json
import os
import shutil
import subprocess
import sys
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import sapflow
from sapflow.results.checking import corrections
from sapflow.results.checking.corrections import Correction
from sapflow.runner.analyses.diagnostics import _histogram
from tests.runner.test_stored_results import INPUTS

ROOT = Path(__file__).parents[2]
VERDICT = Correction("0.2.0", "a-verdict", "It is right.", ("estimates.*.alignment", "findings.RUN005"), numbers=False)
NUMBER = Correction("0.2.0", "a-number", "So is this.", ("estimates.primary",), numbers=True)


@pytest.fixture
def aged(tmp_path, small_plan, small_trial):
    """Stores a run as if release 0.1.0 had written it, with a change, and verifies it."""

    def verify(change, data=None, release="0.1.0", **plan):
        (small_trial() if data is None else data).to_csv(tmp_path / "trial.csv", index=False)
        sapflow.run(small_plan(data={"path": "trial.csv"}, **plan), out=tmp_path / "out", formats=["json"])
        stored = json.loads((tmp_path / "out/results.json").read_bytes())
        stored["provenance"]["versions"]["sapflow"] = release
        change(stored)
        (tmp_path / "out/results.json").write_text(json.dumps(stored))
        (tmp_path / "out/results.sha256").unlink()
        return sapflow.verify(tmp_path / "out")

    return verify


def primary(**changes):
    return lambda stored: stored["estimates"]["primary"].update(changes)


@pytest.mark.parametrize("name", ["care_homes", "sedation"])
def test_what_the_first_release_stored_verifies(name, tmp_path, monkeypatch):
    content = gzip.decompress((ROOT / f"tests/runner/stored/format-1-{name}.json.gz").read_bytes())
    stored = json.loads(content)
    (tmp_path / "results.json").write_bytes(content)
    (tmp_path / "plan.yaml").write_text(stored["plan_text"], encoding="utf-8")
    if "registration" in stored:
        locked = datetime.fromisoformat(stored["registration"]["versions"][0]["date"])
        monkeypatch.setenv("SOURCE_DATE_EPOCH", f"{locked.timestamp():.0f}")
        sapflow.lock(tmp_path / "plan.yaml")
    for file in stored["provenance"]["files"]:
        text = (INPUTS[name] / file["name"]).read_bytes()
        (tmp_path / file["name"]).write_bytes(text.replace(b"\n", b"\r\n"))
    verification = sapflow.verify(
        tmp_path, plan=tmp_path / "plan.yaml", data=tmp_path / stored["provenance"]["files"][0]["name"]
    )
    assert (verification.plan, verification.data, verification.results) == ([], [], [])
    assert verification.numbers > 1000


def test_a_corrected_verdict_is_a_note_that_names_the_correction(aged, monkeypatch):
    monkeypatch.setattr(corrections, "CORRECTIONS", (VERDICT, NUMBER))
    verification = aged(primary(alignment="misaligned"))
    assert (verification.ok, verification.corrections) == (True, ["a-verdict"])
    assert verification.notes[-1] == (
        "Release 0.2.0 made the correction a-verdict. It is right. "
        "Here it changed estimates.primary.alignment: stored 'misaligned', now 'aligned'."
    )


def test_a_corrected_number_fails_and_names_the_correction(aged, monkeypatch):
    monkeypatch.setattr(corrections, "CORRECTIONS", (VERDICT, NUMBER))
    verification = aged(primary(se=9.0))
    assert (verification.ok, verification.corrections) == (False, ["a-number"])
    assert verification.results[0].startswith("estimates.primary.se: stored 9, now")
    reworded = aged(primary(target="in other words"))
    assert (reworded.ok, reworded.corrections) == (True, [])


@pytest.mark.parametrize(
    ("correction", "release"),
    [
        (VERDICT, "0.2.0"),
        (VERDICT, "0.10.0"),
        (VERDICT, "unknown"),
        (replace(VERDICT, applies=lambda case: case.old == "aligned"), "0.1.0"),
        (replace(VERDICT, paths=("companions.*.alignment",)), "0.1.0"),
    ],
)
def test_a_correction_excuses_nothing_else(aged, monkeypatch, correction, release):
    monkeypatch.setattr(corrections, "CORRECTIONS", (correction,))
    verification = aged(primary(alignment="misaligned"), release=release)
    assert (verification.ok, verification.corrections) == (False, [])


def test_a_corrected_finding_is_named(aged, monkeypatch, small_trial):
    monkeypatch.setattr(corrections, "CORRECTIONS", (VERDICT,))
    data = small_trial()
    data.loc[::5, "score"] = None
    verification = aged(lambda stored: stored.update(findings=[]), data)
    assert verification.ok
    assert "findings.RUN005.warning: stored 0, now 1." in verification.notes[-1]
    assert any("stored results lack: warning RUN005 rows-left-out." in note for note in verification.notes)


def test_the_enrolled_size_is_blamed_only_where_it_counts(aged, small_trial):
    lossy, adjusted = small_trial(), {"primary": {"adjust": ["cluster_size"]}}
    lossy.loc[::5, "score"] = None
    assert aged(primary(se=9.0), lossy, estimators=adjusted).corrections == ["enrolled-size"]
    assert aged(primary(se=9.0), lossy).corrections == []
    assert aged(primary(se=9.0), estimators=adjusted).corrections == []


def test_an_analysis_that_failed_and_now_has_a_result_is_a_note(aged):
    def fail(stored):
        kept = ("alignment", "estimand", "role", "method", "scale", "target", "analysis_set")
        result = {key: stored["estimates"]["primary"][key] for key in kept}
        stored["estimates"]["primary"] = result | {"status": "failed", "reason": "Cluster 's01' has a leverage of 1."}

    verification = aged(fail)
    assert (verification.ok, verification.corrections) == (True, ["now-fitted"])
    assert not aged(fail, release=sapflow.__version__).ok


def test_a_misread_file_is_the_same_file_with_other_results(aged):
    def misread(stored):
        (file,) = stored["provenance"]["files"]
        file.update(format="workbook", rows=file["rows"] + 16)

    verification = aged(misread)
    assert (verification.ok, verification.data, verification.corrections) == (False, [], ["misread-files"])


def test_a_file_that_is_now_refused_names_the_correction(aged, tmp_path, monkeypatch):
    def refuse(*_, **__):
        raise sapflow.DataError("Row 2 holds labels.")

    monkeypatch.setattr("sapflow.api.verify.run", refuse)
    with pytest.raises(sapflow.DataError, match=r"(?s)Row 2 holds labels.*correction refused-files"):
        aged(primary())
    (tmp_path / "trial.csv").write_text("another file")
    with pytest.raises(sapflow.DataError, match=r"labels\.$"):
        sapflow.verify(tmp_path / "out")


@pytest.fixture
def tied():
    """Seven clusters are equally influential, after one that is more so."""
    means = [*[0.1] * 7, -0.7, 0.0, 0.01, -0.01, 0.02, -0.02, 0.03, -0.03, 0.0]
    rows = [
        {"site": f"s{site:02}", "arm": "new" if site < 8 else "usual", "score": mean + noise}
        for site, mean in enumerate(means)
        for noise in np.array([-1, 0, 1]) * (1 + site / 7)
    ]
    others = {"cured": 0, "falls": 1, "years": 1, "age": 50, "sex": 0, "beds": 3, "region": "north"}
    return pd.DataFrame(rows).assign(**others)


def test_equally_influential_clusters_are_in_order_of_name(run_small, tied):
    for seed in range(3):
        influence = run_small(tied.sample(frac=1, random_state=seed)).estimates["primary"].influence
        assert [each.unit for each in influence.units] == ["s07", "s00", "s01", "s02", "s03"]
        assert [each.unit for each in influence.tied] == ["s04", "s05", "s06"]


@pytest.mark.parametrize(
    ("units", "ok"),
    [
        ("s07 s03 s01 s00 s02", True),
        ("s07 s06 s01 s04 s05", True),
        ("s07 s00 s01 s02 s09", False),
        ("s00 s07 s01 s02 s03", False),
        ("s07 s00 s00 s02 s03", False),
    ],
)
def test_stored_ties_may_be_in_any_order_and_cut_anywhere(aged, tied, units, ok):
    def reorder(stored):
        influence = stored["estimates"]["primary"]["influence"]
        del influence["tied"]
        for each, name in zip(influence["units"], units.split(), strict=True):
            each["unit"] = name

    assert aged(reorder, tied).ok is ok


def test_rounding_does_not_choose_the_bin_of_a_statistic():
    on_edges = np.linspace(-2, 2, 41).repeat(3)
    assert _histogram(on_edges + 1e-15).counts == _histogram(on_edges - 1e-15).counts == [3] * 39 + [6]


def test_the_example_verifies_with_another_processors_arithmetic(tmp_path):
    shutil.copytree(ROOT / "examples/sedation", tmp_path, dirs_exist_ok=True)
    here = sapflow.run(tmp_path / "plan.yaml")
    command = [sys.executable, "-m", "sapflow", "run", "plan.yaml", "--format", "json"]
    subprocess.run(command, cwd=tmp_path, env=os.environ | {"OPENBLAS_CORETYPE": "Nehalem"}, check=True)
    assert sapflow.verify(tmp_path / "results").ok
    there = json.loads((tmp_path / "results/results.json").read_bytes())["estimates"]["weighted_iee"]["influence"]
    assert [each["unit"] for each in there["units"]] == [
        each.unit for each in here.estimates["weighted_iee"].influence.units
    ]
