"""The commands lock and diff."""

import json
from pathlib import Path

import pytest

import sapflow
from sapflow.cli.main import main

LOCK = Path("plan.lock.json")
ADJUSTED = {"primary": {"adjust": ["age"]}}


@pytest.fixture(autouse=True)
def _in_the_plans_folder(tmp_path, monkeypatch, small_plan):
    monkeypatch.chdir(tmp_path)
    small_plan()


def test_a_lock_spells_out_the_defaults_and_prints_its_fingerprint(capsys, monkeypatch):
    monkeypatch.setenv("SOURCE_DATE_EPOCH", "86400")
    assert main(["lock", "plan.yaml"]) == 0
    stored = json.loads(LOCK.read_bytes())
    (version,) = stored["versions"]
    assert stored["fingerprint"] in capsys.readouterr().out
    assert (version["date"], version["plan"]["seed"]) == ("1970-01-02T00:00:00Z", 0)
    assert version["plan"]["estimators"]["primary"]["variance"] == "mancl_derouen"


def test_a_plan_with_errors_is_not_locked_unless_they_are_waived(small_plan, capsys):
    wrong = {"primary": {"weights": "cluster"}}
    assert main(["lock", str(small_plan(estimators=wrong))]) == 1
    assert "EST003" in capsys.readouterr().err
    assert not LOCK.exists()
    assert main(["lock", str(small_plan(estimators=wrong, waivers=[{"rule": "EST003", "reason": "Equal."}]))]) == 0


def test_a_lock_is_never_replaced(small_plan, capsys):
    main(["lock", "plan.yaml"])
    first = LOCK.read_bytes()
    assert main(["lock", "plan.yaml"]) == main(["lock", "plan.yaml", "--amend", "Nothing changed."]) == 0
    small_plan(estimators=ADJUSTED)
    assert main(["lock", "plan.yaml"]) == main(["lock", "plan.yaml", "--amend", " "]) == 2
    assert "gained age" in capsys.readouterr().err
    assert LOCK.read_bytes() == first

    locked = sapflow.lock("plan.yaml", amend="Age is prognostic.")
    assert json.loads(LOCK.read_bytes())["versions"][0] == json.loads(first)["versions"][0]
    assert [(each.number, each.reason, len(each.changes)) for each in locked.versions] == [
        (1, None, 0),
        (2, "Age is prognostic.", 1),
    ]


def test_there_must_be_a_lock_to_amend():
    assert main(["lock", "plan.yaml", "--amend", "A reason."]) == 2
    assert not LOCK.exists()


def rewrite(change):
    stored = json.loads(LOCK.read_bytes())
    change(stored)
    LOCK.write_text(json.dumps(stored))


@pytest.mark.parametrize(
    "alter",
    [
        lambda lock: lock["versions"][1]["plan"].update(alpha=0.1),
        lambda lock: lock["versions"][0]["plan"]["estimators"]["primary"].update(adjust=["age"]),
        lambda lock: lock["versions"][0]["plan"].update(unknown="key"),
        lambda lock: lock["versions"][0].update(fingerprinted=lock["versions"][1]["fingerprinted"]),
        lambda lock: lock["versions"][0].update(date="2001-01-01T00:00:00Z"),
        lambda lock: lock["versions"][1].update(reason="Another reason."),
        lambda lock: lock["versions"].pop(0),
        lambda lock: lock["versions"].pop(),
        lambda lock: lock.update(fingerprint="0" * 64),
    ],
)
def test_an_altered_lock_is_an_error_that_nothing_lifts(small_plan, alter):
    sapflow.lock("plan.yaml")
    plan = small_plan(estimators=ADJUSTED, waivers=[{"rule": "REG001", "reason": "No."}])
    sapflow.lock(plan, amend="A reason.")
    rewrite(alter)
    checked = sapflow.check(plan)
    assert (checked.ok, checked.findings[0].rule) == (False, "REG001")
    assert (checked.registration.intact, checked.registration.estimators) == (False, {"primary": "post_hoc"})
    assert main(["lock", "plan.yaml", "--amend", "Again."]) == main(["diff", str(LOCK), "plan.yaml"]) == 2


def test_a_lock_may_be_reformatted():
    sapflow.lock("plan.yaml")
    LOCK.write_text(json.dumps(json.loads(LOCK.read_bytes()), sort_keys=True, indent="\t"), newline="\r\n")
    assert sapflow.check("plan.yaml").registration.intact


@pytest.mark.parametrize(
    ("content", "advice"),
    [
        (b"", "Restore the lock"),
        (b"<<<<<<< HEAD\n{}", "Restore the lock"),
        (b"[]", "Restore the lock"),
        (b"\xff\xfe\xfd", "Restore the lock"),
        (b'{"sapflow_lock": 1, "fingerprint": "", "checksum": "", "versions": []}', "Restore the lock"),
        (b'{"sapflow_lock": 2}', "Upgrade sapflow"),
    ],
)
def test_an_unreadable_lock_stops_the_check(content, advice, capsys):
    LOCK.write_bytes(content)
    assert main(["check", "plan.yaml"]) == main(["lock", "plan.yaml"]) == 2
    assert advice in capsys.readouterr().err
    assert LOCK.read_bytes() == content


def test_diff_tells_analysis_from_wording(small_plan, capsys):
    sapflow.lock("plan.yaml")
    LOCK.rename("old.json")
    assert main(["diff", "old.json", "plan.yaml"]) == 0
    assert capsys.readouterr().out == "No difference in meaning.\n"
    small_plan(title="Retitled", estimators=ADJUSTED)
    assert main(["diff", "old.json", "plan.yaml"]) == 1
    assert capsys.readouterr().out.splitlines() == [
        "Changes of analysis:",
        "  The covariates of estimator 'primary' gained age.",
        "Changes of wording:",
        "  The plan's `title` changed from 'A simulated trial' to Retitled.",
    ]
    assert main(["diff", "plan.yaml", "old.json", "--format", "json"]) == 1
    changes = json.loads(capsys.readouterr().out)["changes"]
    assert [(each["kind"], each["subject"]) for each in changes] == [("analysis", "primary"), ("wording", "title")]
    assert main(["diff", "absent.yaml", "plan.yaml"]) == 2
