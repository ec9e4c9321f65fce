import csv
import json
import subprocess
import sys

from sapflow.cli.main import main

BLOCK = {"effect": 0.25, "sd": 1, "icc": 0.05, "clusters": [10, 20, 40], "power": 0.8, "imbalance": {"cv": 0}}


def test_json_has_the_same_keys_whether_or_not_a_row_is_reachable(small_plan, capsys):
    assert main(["power", str(small_plan(sample_size=BLOCK)), "--format", "json"]) == 0
    rows = json.loads(capsys.readouterr().out)["rows"]
    assert [(row["reachable"], row["participants_per_arm"]) for row in rows] == [
        (False, None),
        (True, 743),
        (True, 361),
    ]


def test_text_findings_and_files(small_plan, tmp_path, capsys):
    plan, out = small_plan(sample_size=BLOCK | {"imbalance": {"cv": 0.5}}), tmp_path / "out"
    assert main(["power", str(plan), "--out", str(out)]) == 0
    printed = capsys.readouterr().out
    assert "Not reachable. It takes at least 14 clusters" in printed
    assert "PWR001" in printed
    assert {path.stem for path in out.glob("*.svg")} == {"power-icc", "power-imbalance", "power-grid"}
    with (out / "power.csv").open(encoding="utf-8-sig") as file:
        assert [row["clusters"] for row in csv.DictReader(file)] == ["10", "20", "40"]


def test_a_plan_without_the_block_is_shown_one(small_plan, capsys):
    assert main(["power", str(small_plan())]) == 2
    assert "sample_size: {effect:" in capsys.readouterr().err


def test_power_loads_no_slow_module():
    code = "import sys, sapflow.cli.power; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert not {"scipy.stats", "scipy.optimize", "pandas", "matplotlib"} & set(loaded)
