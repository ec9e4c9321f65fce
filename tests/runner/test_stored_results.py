"""Results that an earlier release stored open whole. The files, from the simulated examples, are never made again."""

import gzip
import json
from pathlib import Path

import pytest

import sapflow
from sapflow.runner.storage import read_results, results_json


def leaves(value, path=()):
    if isinstance(value, dict | list):
        for key, each in value.items() if isinstance(value, dict) else enumerate(value):
            yield from leaves(each, (*path, key))
    else:
        yield path, value


@pytest.mark.parametrize("name", ["format-1-care_homes", "format-1-sedation"])
def test_stored_results_lose_nothing_and_give_a_report(name, tmp_path):
    content = gzip.decompress((Path(__file__).parent / "stored" / f"{name}.json.gz").read_bytes())
    (tmp_path / "results.json").write_bytes(content)
    stored, read = json.loads(content), json.loads(results_json(read_results(tmp_path)))
    assert set(leaves(stored)) <= set(leaves(read))
    (page,) = sapflow.render_report(tmp_path, formats=["html"]).paths
    primary = next(iter(stored["estimates"].values()))
    assert f"{primary['ci_low']:.2f} to {primary['ci_high']:.2f}" in page.read_text(encoding="utf-8")
