"""The README and the manual agree with the product."""

import argparse
import inspect
import re
from importlib import import_module
from pathlib import Path

import pytest

import sapflow
from sapflow.cli.main import COMMANDS

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
REFERENCE = (ROOT / "docs" / "commands.md").read_text(encoding="utf-8")


def first_block(text, language):
    return re.search(rf"```{language}\n(.*?)```", text, re.DOTALL)[1]


def prose(page):
    return re.sub(r"```.*?```", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)


def test_the_plan_in_the_readme_gets_the_verdicts_shown(tmp_path):
    text = first_block(PAGES[0].read_text(encoding="utf-8"), "yaml")
    (tmp_path / "plan.yaml").write_text(text)
    assert sapflow.check(tmp_path / "plan.yaml").alignment == dict(re.findall(r"(\w+): \{.*# (\w+)", text))


def test_the_python_example_runs(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    exec(first_block(REFERENCE, "python"), {})
    assert capsys.readouterr().out.split()[-1] == "aligned"
    assert Path("trial/report/report.html").is_file()


@pytest.mark.parametrize("command", COMMANDS)
def test_each_command_has_the_flags_listed(command):
    parser = argparse.ArgumentParser(add_help=False)
    import_module(f"sapflow.cli.{command}").configure(parser)
    listed = re.search(rf"^\| `{command.replace('document', 'report')}\b([^`(]*)`", REFERENCE, re.MULTILINE)[1]
    assert set(re.findall(r"--\w+", listed)) == set(re.findall(r"--\w+", parser.format_usage()))


@pytest.mark.parametrize("name", [name for name in sapflow.__all__ if name.islower() and name[0] != "_"])
def test_each_function_has_the_arguments_listed(name):
    listed = re.search(rf"^\| `{name}\((.*?)\)`", REFERENCE, re.MULTILINE)[1]
    assert re.findall(r"(?:^|, )(\w+)", listed) == list(inspect.signature(getattr(sapflow, name)).parameters)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", prose(page)):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", prose(target), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]
