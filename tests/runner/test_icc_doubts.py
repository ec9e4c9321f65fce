"""The note on an ICC's interval is given where the calibration map finds that interval too narrow."""

import numpy as np
import pandas as pd
import pytest

import sapflow

PERIODS = {"period": {"column": "visit", "levels": ["0", "1"], "sampling": "cross_sectional"}}


@pytest.mark.parametrize(
    ("outcome", "clusters", "spread", "design", "doubts"),
    [
        ("falls", 40, 1.0, {}, ["the ICC of 'falls' is often too narrow where events may be concentrated"]),
        ("falls", 40, 0.0, {}, []),
        ("score", 40, 1.0, {}, []),
        ("score", 8, 0.5, PERIODS, ["between periods of 'score' is often too narrow with fewer than 100 clusters"]),
        ("score", 8, 0.5, {"subcluster": "visit"}, ["the ICC of 'score' is often too narrow with fewer than 100"]),
        ("score", 100, 0.5, PERIODS, []),
        ("cured", 100, 0.5, PERIODS, ["concentrated in a few clusters", "as rare as these"]),
    ],
)
def test_the_note_and_its_place_in_the_report(small_plan, tmp_path, outcome, clusters, spread, design, doubts):
    rng, site = np.random.default_rng(0), np.repeat(np.arange(clusters), 40)
    level = rng.normal(0, spread, clusters)[site]
    data = pd.DataFrame({"site": site, "arm": np.where(site % 2, "new", "usual"), "visit": np.arange(len(site)) % 2})
    data = data.assign(score=rng.normal(level), falls=rng.poisson(np.exp(level) / 2), years=1.0)
    data = data.assign(cured=1 * (rng.logistic(level) > 3), age=data.score, sex=data.visit, beds=site, region="north")
    plan = small_plan(design=design, estimands={"main": {"outcome": outcome}})
    results = sapflow.run(plan, data, out=tmp_path / "out", formats=["html"] if clusters == 8 else ["json"])
    notes = [each.message for each in results.findings if each.rule == "RUN013"]
    assert all(doubt in note for doubt, note in zip(doubts, notes, strict=True))
    if clusters == 8:
        assert "▲\xa0The interval for the" in (tmp_path / "out/report.html").read_text(encoding="utf-8")
