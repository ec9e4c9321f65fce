"""The PDF where WeasyPrint cannot load."""

import io
import os
import re
import shutil
import socket
import sys
from types import SimpleNamespace

import pytest
from pypdf import PdfReader, PdfWriter

from sapflow.report.branding import Branding
from sapflow.report.content import Paragraph, Section
from sapflow.report.files import page_files, report_files
from sapflow.report.page import Page
from sapflow.report.pdf import browser
from sapflow.report.report import report_page
from sapflow.results.storage import results_json
from tests.report.trials import absent, page_texts, results_of, squeezed

TITLE = 'Étude "A" \\ </style> }'
PAGE = Page(TITLE, "Report", [Section("a", "First", [Paragraph("Never a letter: \U000a0001 or \u0378")])])


@pytest.fixture(autouse=True)
def without_pango(monkeypatch):
    monkeypatch.setitem(sys.modules, "weasyprint", None)


@pytest.fixture
def chromium(monkeypatch):
    monkeypatch.setenv(browser.SETTING, shutil.which("chromium") or absent("Chromium"))


@pytest.fixture
def imitation(tmp_path, monkeypatch):
    """Names a shell script as the browser. `$pdf` is where it should print."""

    def install(script):
        program = tmp_path / "imitation"
        program.write_text(f"#!/bin/sh\nfor a; do case $a in --print-to-pdf=*) pdf=${{a#*=}};; esac; done\n{script}\n")
        program.chmod(0o755)
        monkeypatch.setenv(browser.SETTING, str(program))

    return install


def rendered(branding=None):
    return page_files(PAGE, "report", ["html", "pdf"], branding or Branding(), {}, "2020-01-01T00:00:00Z")


def test_the_report_has_its_margins_contents_bookmarks_and_attachments(tmp_path, chromium):
    results = results_of(tmp_path, blind=True, title=TITLE, report={"paper": "Letter"})
    made = report_files(results, ["pdf"], None)
    pdf = PdfReader(io.BytesIO(made.files["report.pdf"]))
    texts, sections = page_texts(pdf), report_page(results).sections
    assert re.fullmatch(r"Chromium \d+", pdf.metadata.producer, re.IGNORECASE)
    (remark,) = made.problems
    assert f"printed by {pdf.metadata.producer}" in remark
    assert [round(float(side)) for side in pdf.pages[-1].mediabox[2:]] == [612, 792]
    for number, text in enumerate(texts, 1):
        assert all(words in text for words in ("BLIND RUN", TITLE, f"Page {number} of {len(texts)}"))
    assert pdf.attachments["results.json"] == [results_json(results)]
    assert pdf.attachments["plan.yaml"] == [results.plan_text.encode()]
    assert len(pdf.outline) == len(sections)
    contents = next(text for text in texts if "Contents" in text)
    for bookmark in pdf.outline:
        index = pdf.get_destination_page_number(bookmark)
        assert bookmark.title in squeezed(texts[index].replace("ﬁ", "fi"))
        assert f"{bookmark.title} {index + 1} " in f"{contents} "


def test_a_template_loads_nothing_and_the_pdf_repeats(tmp_path, chromium):
    (secret := tmp_path / "other.html").write_text("Another file")
    with socket.create_server(("127.0.0.1", 0)) as server:
        address = f"http://127.0.0.1:{server.getsockname()[1]}/"
        tags = (
            f'<META/http-equiv="refresh" content="0;url={secret.as_uri()}"><iframe src="{secret.as_uri()}"></iframe>'
            f'<object data="{secret.as_uri()}"></object><link rel="preconnect" href="{address}"><img src="{address}">'
            "<script>document.write('Another file')</script>"
        )
        template = '{% extends "sapflow/page.html" %}{% block back %}' + tags + "{% endblock %}"
        first, second = (rendered(Branding(templates={"page.html": template})) for _ in range(2))
        server.setblocking(False)
        with pytest.raises(BlockingIOError):
            server.accept()
    (text,) = page_texts(PdfReader(io.BytesIO(first.files["report.pdf"])))
    assert "Never a letter" in text
    assert "Another file" not in text
    assert first == second
    assert "lack 2 characters" in first.problems[1]
    assert all(code in first.problems[1] for code in ("U+A0001", "U+0378"))


@pytest.mark.parametrize(
    ("script", "reason"),
    [
        ("exit 3", "stopped without printing (exit status 3)"),
        ('echo %PDF > "$pdf"', "stopped without printing (exit status 0)"),
        ('echo %%EOF > "$pdf"', "wrote a PDF that cannot be read"),
        ('cp "$(dirname "$0")/old.pdf" "$pdf"', "version 131 or later"),
        ("sleep 600", "printed nothing in 2 seconds"),
    ],
)
def test_a_browser_that_fails_costs_only_the_pdf(tmp_path, imitation, monkeypatch, script, reason):
    old = PdfWriter()
    old.add_metadata({"/Producer": "Skia/PDF m130"})
    old.write(tmp_path / "old.pdf")
    imitation(script)
    monkeypatch.setattr(browser, "TIME_LIMIT", 2)
    made = rendered()
    assert list(made.files) == ["report.html"]
    assert reason in made.problems[0]


@pytest.mark.parametrize("user", [0, 1000])
def test_the_browser_is_confined_and_only_root_loses_the_sandbox(tmp_path, imitation, monkeypatch, user):
    imitation(f'printf "%s\\n" "$@" > "{tmp_path}/flags"')
    monkeypatch.setattr(os, "geteuid", lambda: user)
    rendered()
    flags = (tmp_path / "flags").read_text().splitlines()
    assert {"--headless", "--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND"} <= set(flags)
    assert ("--no-sandbox" in flags) == (user == 0)
    (profile,) = (flag.partition("=")[2] for flag in flags if flag.startswith("--user-data-dir="))
    assert not os.path.lexists(profile.removesuffix("profile"))


def test_windows_browsers_are_found_where_they_install(tmp_path, monkeypatch):
    edge, chrome = (
        tmp_path / "a/Microsoft/Edge/Application/msedge.exe",
        tmp_path / "b/Google/Chrome/Application/chrome.exe",
    )
    for program in (edge, chrome):
        program.parent.mkdir(parents=True)
        program.touch()
    environment = {"PROGRAMFILES(X86)": str(tmp_path / "a"), "LOCALAPPDATA": str(tmp_path / "b")}
    monkeypatch.setattr(browser, "os", SimpleNamespace(environ=environment, path=os.path))
    monkeypatch.setattr(browser, "sys", SimpleNamespace(platform="win32"))
    assert [(each.name, each.program) for each in browser.installed_browsers()] == [
        ("Microsoft Edge", edge),
        ("Google Chrome", chrome),
    ]
