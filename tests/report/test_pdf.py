import os
import re
import subprocess
import sys

import pytest

from sapflow.api.report import render_report
from sapflow.cli.main import main
from sapflow.errors import SapflowError
from sapflow.report.branding import Branding
from sapflow.report.content import Paragraph, Section
from sapflow.report.files import page_files, report_files
from sapflow.report.page import Page
from sapflow.results.storage import results_json
from tests.report.trials import (
    crowded,
    example,
    html_of,
    page_texts,
    pdf_of,
    require_pango,
    results_of,
    simulated,
    squeezed,
    write_plan,
)


@pytest.fixture(scope="module")
def sedation():
    pdf = pdf_of(example("sedation"))
    return pdf, page_texts(pdf)


def test_the_first_page_of_the_example_stands_alone(sedation):
    results, (_, pages) = example("sedation"), sedation
    primary = next(iter(results.estimates.values()))
    assert f"was {primary.estimate:.2f} (95% CI {primary.ci_low:.2f} to {primary.ci_high:.2f};" in pages[0]
    assert "Aligned." in pages[0]
    assert all(each.rule in pages[0] for each in results.findings if each.severity != "note")
    assert "Contents" in pages[1]


def test_pages_are_a4_and_numbered_with_running_heads(sedation):
    pdf, pages = sedation
    assert [round(float(side)) for side in pdf.pages[0].mediabox[2:]] == [595, 842]
    for number, text in enumerate(pages, 1):
        assert f"Page {number} of {len(pages)}" in text
        assert example("sedation").title[:40] in text


def test_bookmarks_and_contents_lead_to_the_right_pages(sedation):
    pdf, pages = sedation
    sections = [each for each in pdf.outline if not isinstance(each, list) and each.title[0].isdigit()]
    assert len(sections) >= 10
    for section in sections:
        title, number = squeezed(section.title), pdf.get_destination_page_number(section)
        assert title in pages[number]
        assert re.search(rf"{title}[ .]*{number + 1}\b", pages[1])


def test_the_plan_and_the_results_are_attached(sedation):
    results = example("sedation")
    expected = {"plan.yaml": [results.plan_text.encode()], "results.json": [results_json(results)]}
    assert dict(sedation[0].attachments) == expected


def test_nothing_is_clipped_in_a_crowded_report(tmp_path):
    require_pango()
    import weasyprint
    from pypdf import PdfReader

    results = crowded(tmp_path)
    laid_out = weasyprint.HTML(string=html_of(results)).render()
    for page in laid_out.pages:
        area = page._page_box
        right, bottom = area.content_box_x() + area.width, area.content_box_y() + area.height
        for box in area.children[0].descendants():
            if getattr(box, "text", "").strip() or box.element_tag == "img":
                assert box.position_x + box.width <= right + 1
                assert box.position_y + box.height <= bottom + 1
    laid_out.write_pdf(tmp_path / "report.pdf")
    pages = page_texts(PdfReader(tmp_path / "report.pdf"))
    assert "Évaluation à très long terme" in pages[0]
    assert "Errors and warnings" in pages[0]
    tables = [text for text in pages if "95% CI p Verdict" in text]
    assert len(tables) > 2, "the header is repeated on each page of the results"
    for result in results.estimates.values():
        decimals = 0 if result.scale == "difference" else 2
        numbers = (
            f"{each:,.{decimals}f}".replace("-", "−") for each in (result.estimate, result.ci_low, result.ci_high)
        )
        assert "{} {} to {}".format(*numbers) in " ".join(tables)


def test_every_page_of_a_blind_run_is_marked_on_letter_paper(tmp_path):
    pdf = pdf_of(results_of(tmp_path, blind=True, report={"paper": "Letter"}))
    assert all("BLIND RUN" in text for text in page_texts(pdf))
    assert [round(float(side)) for side in pdf.pages[-1].mediabox[2:]] == [612, 792]


def test_output_repeats_byte_for_byte_and_is_rebuilt_without_data(tmp_path, monkeypatch):
    require_pango()
    plan = write_plan(tmp_path, data={"path": "trial.csv"})
    simulated().to_csv(tmp_path / "trial.csv", index=False)

    monkeypatch.setenv("SOURCE_DATE_EPOCH", "1700000000")
    assert main(["run", str(plan), "--out", str(tmp_path / "first")]) == 0
    plan.unlink()
    (tmp_path / "trial.csv").unlink()
    again = [sys.executable, "-m", "sapflow", "report", "first/results.json", "--out", "second"]
    subprocess.run(again, cwd=tmp_path, env=os.environ | {"PYTHONHASHSEED": "2"}, check=True)
    for name in ("report.html", "report.pdf"):
        assert (tmp_path / "first" / name).read_bytes() == (tmp_path / "second" / name).read_bytes()


def test_without_pango_or_a_browser_the_rest_is_written(tmp_path, monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "weasyprint", None)
    monkeypatch.setattr("sapflow.report.pdf.browser.installed_browsers", list)
    results = results_of(tmp_path)
    rendered = report_files(results, ["html", "pdf"], None)
    assert list(rendered.files) == ["report.html"]
    assert "no browser was found" in rendered.problems[0]
    assert "apt install libpango" in rendered.problems[0]
    with pytest.raises(SapflowError, match="Nothing was written"):
        render_report(results, out=tmp_path, formats=["pdf"])
    (tmp_path / "results.json").write_bytes(results_json(results))
    assert main(["report", str(tmp_path)]) == 0
    assert "Pango" in capsys.readouterr().err


def test_characters_that_no_font_has_are_named():
    require_pango()
    page = Page("A trial", "Report", [Section("a", "Étude", [Paragraph("Never a letter: \U000a0001")])])
    (problem,) = page_files(page, "report", ["pdf"], Branding(), {}, "2020-01-01T00:00:00Z").problems
    assert "lack 1 character" in problem
    assert "U+A0001" in problem
