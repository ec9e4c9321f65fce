"""The Word file is read here as XML, without the library that wrote it."""

import io
import re
import sys
import time
import zipfile
from dataclasses import replace
from functools import cache
from xml.etree import ElementTree

import pytest
from PIL import Image

import sapflow
from sapflow.api.run import NotWritten
from sapflow.cli.main import main
from sapflow.report.branding import Branding, data_uri
from sapflow.report.content import Cell, Column, Facts, Figure, Heading, Listing, Paragraph, Section, Table, group, row
from sapflow.report.figures.drawing import Drawing
from sapflow.report.page import Page, as_html
from sapflow.report.report import report_page
from sapflow.report.word.package import as_docx
from sapflow.report.word.reference import styles_of
from tests.report.trials import EXAMPLES, Parsed, example, results_of, simulated, write_plan

MAIN = "http://schemas.openxmlformats.org/wordprocessingml/2006/main"
W = f"{{{MAIN}}}"
CREATED = "2024-05-06T07:08:09+00:00"
OUR_FIELDS = re.compile(r' (SEQ (Table|Figure) \\\* ARABIC|TOC \\o "1-1" \\h \\z|PAGE|NUMPAGES) ')


class Word:
    def __init__(self, content):
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            self.parts = {name: archive.read(name) for name in archive.namelist()}
        self.xml = {name: ElementTree.fromstring(part) for name, part in self.parts.items() if "/media/" not in name}
        self.body = self.xml["word/document.xml"][0]
        self.styles = {each.get(f"{W}styleId"): each for each in self.xml["word/styles.xml"].iter(f"{W}style")}

    def styled(self, style):
        return [text(each) for each in self.body.iter(f"{W}p") if value(each, "pStyle") == style]

    def every(self, tag):
        return [each for part in self.xml.values() for each in part.iterfind(f".//{{*}}{tag}")]

    def assert_sound(self):
        assert all(OUR_FIELDS.fullmatch(each.text) for each in self.every("instrText"))
        marks = [each.get(f"{W}fldCharType") for each in self.every("fldChar")]
        assert marks.count("begin") == marks.count("separate") == marks.count("end") == len(self.every("instrText"))
        assert not any(each.get("TargetMode") for each in self.every("Relationship"))
        for tag in ("pStyle", "rStyle", "tblStyle", "basedOn", "next", "link"):
            assert {each.get(f"{W}val") for each in self.every(tag)} <= set(self.styles)
        for table in self.every("tbl"):
            for each in table.iter(f"{W}tr"):
                spans = [int(value(cell, "gridSpan") or 1) for cell in each.iter(f"{W}tc")]
                assert sum(spans) == len(table.find(f"{W}tblGrid"))


def text(element):
    return "".join(each.text or "" for each in element.iter(f"{W}t"))


def value(element, tag, attribute="val"):
    found = element.find(f".//{W}{tag}")
    return None if found is None else found.get(W + attribute)


def page_of(*blocks, **keys):
    return replace(Page("A trial", "Report", [Section("only", "Only", blocks)]), **keys)


def word_of(page, **branding):
    return Word(as_docx(page, Branding(**branding), CREATED)[0])


def picture(name, alt, words="", height=40):
    return Figure(name, "A caption.", alt, Drawing(lambda figure: figure.text(0, 0, words), height))


@cache
def sedation():
    page = report_page(example("sedation"))
    return page, word_of(page)


def assert_says_the_same(html, word):
    """Letter for letter from the first page on, but for the contents and the numbers that Word gives to sections."""
    html = re.sub(r"(?s)<nav.*?</nav>|<header>.*?</header>|<title>.*?</title>|<p class=\"mark\".*?</p>", "", html)
    said = Parsed(re.sub(r"<h2>\d+&ensp;", "<h2>", html)).text
    apart = ("Title", "Subtitle", "Date", "TOCHeading", "TOC1")
    written = "".join(text(each) for each in word.body.iter(f"{W}p") if value(each, "pStyle") not in apart)
    assert re.findall(".{1,80}", "".join(written.split())) == re.findall(".{1,80}", "".join(said.split()))


def test_the_report_says_what_the_html_says():
    page, word = sedation()
    word.assert_sound()
    assert_says_the_same(as_html(page), word)


def test_a_first_page_with_errors_says_what_the_html_says(tmp_path):
    estimators = {"first": {"estimand": "main", "method": "cluster_summary", "weights": "cluster"}}
    page = report_page(results_of(tmp_path, estimators=estimators))
    page = replace(page, sections=[each for each in page.sections if each.name in ("results", "findings")])
    for lines in (0, 100):
        sized = replace(page, context={"summary": replace(page.context["summary"], lines=lines)})
        word = word_of(sized)
        assert "MISALIGNED" in word.styled("Alert")[0]
        assert_says_the_same(as_html(sized), word)


def test_the_plan_document_says_what_the_html_says(tmp_path):
    assert (
        main(["document", str(EXAMPLES / "sedation/plan.yaml"), "--format", "html,docx", "--out", str(tmp_path)]) == 0
    )
    word = Word((tmp_path / "plan-document.docx").read_bytes())
    word.assert_sound()
    assert_says_the_same((tmp_path / "plan-document.html").read_text(encoding="utf-8"), word)


def test_headings_captions_tables_and_figures_are_words_own():
    page, word = sedation()
    assert word.styled("Heading1") == [each.title for each in page.sections]
    assert [value(word.styles[f"Heading{n}"], "name") for n in (1, 2, 3)] == ["heading 1", "heading 2", "heading 3"]
    anchors = [each.get(f"{W}anchor") for each in word.every("hyperlink")]
    assert anchors == [each.get(f"{W}name") for each in word.every("bookmarkStart")]
    assert len(anchors) == len(page.sections)
    fields = [each.text.split()[1] for each in word.every("instrText") if "SEQ" in each.text]
    assert (fields.count("Table"), fields.count("Figure")) == (len(page.blocks(Table)), len(page.blocks(Figure)))
    for table in word.every("tbl"):
        repeated = [n for n, each in enumerate(table.iter(f"{W}tr")) if each.find(f".//{W}tblHeader") is not None]
        assert repeated == ([0] if value(table, "tblStyle") == "ReportTable" else [])
    pictures = word.every("docPr")
    assert {each.get("descr") for each in pictures} == {each.alt for each in page.blocks(Figure)}
    assert len({each.get("id") for each in pictures}) == len(pictures)


def test_numbers_stand_to_the_right_and_short_rows_are_filled():
    columns = [Column("Arm"), Column("Mean", numeric=True), Column("Verdict")]
    rows = [group("All"), row("New", Cell("1.50", "SD 2"), "Good"), row(Cell("None", span=2)), row("Usual")]
    word = word_of(page_of(Table("t", "Means", columns, rows)))
    word.assert_sound()
    right = [text(each) for each in word.body.iter(f"{W}p") if value(each, "jc") == "right"]
    assert list(filter(None, right)) == ["Mean", "1.50", "SD 2"]


@pytest.mark.parametrize(("paper", "size"), [("A4", (11906, 16838)), ("Letter", (12240, 15840))])
def test_a_tall_figure_fits_the_paper(paper, size):
    word = word_of(page_of(picture("tall", "Tall", height=900), paper=paper))
    assert tuple(int(value(word.body, "pgSz", side)) for side in "wh") == size
    width, height = (int(word.every("extent")[0].get(side)) / 635 for side in ("cx", "cy"))
    assert height < size[1] - sum(int(value(word.body, "pgMar", side)) for side in ("top", "bottom"))
    assert width / height == pytest.approx(490 / 900, rel=0.01)


def test_a_wide_table_has_a_turned_page_with_its_own_header():
    wide = Table("t", "Wide", [Column("Arm", 1, True)] * 8, [row(*["1,234.5 (1,234.5)"] * 8)])
    page = page_of(Paragraph("Before"), Heading("Wide"), wide, Paragraph("After"), mark="BLIND")
    word = word_of(page)
    word.assert_sound()
    assert [int(value(each, "pgSz", "w")) for each in word.every("sectPr")] == [11906, 16838, 11906]
    assert [text(each) for each in word.body.iter(f"{W}p") if each.find(f".//{W}sectPr") is not None] == [
        "Before",
        "BLIND",
    ]
    assert int(value(word.body, "tblW", "w")) > 11906
    assert all("BLIND" in text(word.xml[f"word/header{n}.xml"]) for n in (1, 2, 3))
    assert re.search(r'<div class="landscape">\s*<h3>Wide', as_html(page))


def test_a_blind_run_is_marked_on_every_page_table_and_figure():
    page = page_of(Table("t", "Means", [Column("Arm")], [row("New")], ["A note."]), picture("f", "Empty"))
    blind, open_ = word_of(replace(page, mark="BLIND")), word_of(page)
    assert "BLIND" in text(blind.xml["word/header1.xml"])
    assert not blind.every("titlePg")
    assert blind.styled("TableNote") == ["A note. BLIND"]
    assert blind.parts["word/media/image1.png"] != open_.parts["word/media/image1.png"]
    assert not any(b"BLIND" in part for part in open_.parts.values())


def test_users_text_stays_text():
    typed = '</w:t><w:fldSimple w:instr="DATE"/> { PAGE } &amp; https://example.org \x00\x0b\x1b\ud800\uffff é 中 😀'
    shown = re.sub("[\x00\x0b\x1b\ud800\uffff]", "\ufffd", typed)
    table = Table("t", typed, [Column(typed)], [group(typed, typed), row(Cell(typed, typed), remark=typed)], [typed])
    blocks = [Heading(typed), Paragraph(typed, typed), table, Facts([(typed, Cell(typed))]), Listing(f"  {typed}\r\n")]
    word = word_of(page_of(*blocks, picture("f", typed), title=typed * 5))
    word.assert_sound()
    assert not word.every("fldSimple")
    assert text(word.body).count(shown) == 19
    assert word.styled("Listing") == [f"  {shown}"]
    assert word.every("docPr")[0].get("descr") == shown


def test_what_word_cannot_show_is_named():
    file = io.BytesIO()
    Image.new("CMYK", (60, 30)).save(file, "JPEG")
    assert word_of(page_of(), logo=data_uri("image/jpeg", file.getvalue())).every("docPr")[0].get("descr") == "Logo"
    svg = Branding(logo=data_uri("image/svg+xml", b"<svg/>"))
    logo, letters = as_docx(page_of(picture("f", "Chinese", "中")), svg, CREATED)[1]
    assert "needs a PNG or JPEG" in logo
    assert "U+4E2D" in letters


def test_it_repeats_is_verified_and_is_not_removed_once_edited(tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("SOURCE_DATE_EPOCH", "1700000000")
    simulated().to_csv(tmp_path / "trial.csv", index=False)
    plan, out = write_plan(tmp_path, data={"path": "trial.csv"}), tmp_path / "results"
    path = out / "report.docx"
    assert main(["run", str(plan), "--format", "json,docx"]) == 0
    first = path.read_bytes()
    assert b"2023-11-14T22:13:20Z" in Word(first).parts["docProps/core.xml"]
    with monkeypatch.context() as later:
        later.setattr(time, "time", lambda: 2e9)
        assert main(["report", str(out), "--format", "docx"]) == 0
    assert path.read_bytes() == first
    assert main(["verify", str(out)]) == 0
    listing = (out / "results.sha256").read_bytes()

    path.write_bytes(first + b"edited")
    assert main(["verify", str(out)]) == 1
    assert "report.docx has changed" in "".join(capsys.readouterr())
    with pytest.warns(NotWritten, match="not from this run"):
        sapflow.run(plan, out=out, formats=["json"])
    assert path.read_bytes() == first + b"edited"
    assert "report.docx" in sapflow.verify(out).unchecked

    path.write_bytes(first)
    (out / "results.sha256").write_bytes(listing)
    sapflow.run(plan, out=out, formats=["json"])
    assert not path.exists()


def test_without_python_docx_the_rest_is_written(tmp_path, monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "docx", None)
    plan, earlier = str(write_plan(tmp_path)), tmp_path / "plan-document.docx"
    earlier.write_text("edited")
    assert main(["document", plan, "--format", "html,docx"]) == 0
    assert "pip install python-docx" in capsys.readouterr().err
    assert (tmp_path / "plan-document.html").exists()
    assert earlier.read_text() == "edited"
    assert main(["document", plan, "--format", "docx"]) == 2


# As a German Word names them.
STYLES = f"""<w:styles xmlns:w="{MAIN}" xmlns:r="urn:r">
<w:docDefaults><w:rPrDefault><w:rPr><w:rFonts w:asciiTheme="minorHAnsi"/></w:rPr></w:rPrDefault></w:docDefaults>
<w:style w:type="paragraph" w:default="1" w:styleId="Standard"><w:name w:val="Normal"/>
  <w:rPr><w:vanish/></w:rPr><w:p><w:r><w:instrText>SECRET</w:instrText></w:r></w:p></w:style>
<w:style w:type="paragraph" w:styleId="Caption" r:id="SECRET"><w:name w:val="House"/>SECRET</w:style>
<w:style w:type="paragraph" w:styleId="berschrift1"><w:name w:val="heading 1"/><w:basedOn w:val="Caption"/>
  <w:link w:val="Absent"/><w:pPr><w:numPr><w:numId w:val="7"/></w:numPr></w:pPr>
  <w:rPr><w:color w:val="008080" w:themeColor="accent1"/></w:rPr></w:style>
<w:style w:type="paragraph" w:styleId="berschrift2"><w:name w:val="heading 2"/>
  <w:basedOn w:val="berschrift1"/></w:style>
</w:styles>"""


def reference(styles=STYLES):
    kinds = "application/vnd.openxmlformats-officedocument"
    parts = {
        "[Content_Types].xml": f"""<Types><Override PartName="/word/t.xml" ContentType="{kinds}.theme+xml"/>
            <Override PartName="/word/s.xml" ContentType="{kinds}.wordprocessingml.styles+xml"/></Types>""",
        "word/s.xml": styles,
        "word/t.xml": """<theme xmlns="http://schemas.openxmlformats.org/drawingml/2006/main">
            <minorFont><latin typeface="Georgia"/></minorFont></theme>""",
        "word/_rels/settings.xml.rels": '<Relationship Target="SECRET.dotm" TargetMode="External"/>',
        **dict.fromkeys(["word/document.xml", "word/header1.xml", "word/vbaProject.bin"], "SECRET"),
    }
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    return file.getvalue()


def test_a_reference_document_gives_its_styles_and_nothing_else(tmp_path):
    (tmp_path / "house.docm").write_bytes(reference())
    written = sapflow.document(write_plan(tmp_path, report={"reference_docx": "house.docm"}), formats=["docx"])
    assert written.problems == []
    word = Word(written.paths[0].read_bytes())
    word.assert_sound()
    assert value(word.xml["word/styles.xml"], "rFonts", "ascii") == "Georgia"
    assert value(word.styles["Heading1"], "color") == "008080"
    assert value(word.styles[value(word.styles["Heading1"], "basedOn")], "name") == "House"
    assert value(word.styles["Caption"], "name") == "caption"
    assert [value(word.styles[f"Heading{n}"], "numId") for n in (1, 2)] == ["1", "0"]
    assert not any(re.search(rb"SECRET|vanish|vbaProject|Theme=|themeColor", part) for part in word.parts.values())


def test_sapflows_own_file_as_the_reference_changes_nothing():
    own = as_docx(page_of(), Branding(), CREATED)[0]
    before, after = Word(own), word_of(page_of(), reference_docx=styles_of(own))
    settings = [[(each.tag, each.attrib) for each in word.xml["word/styles.xml"].iter()] for word in (before, after)]
    assert settings[0] == settings[1]


@pytest.mark.parametrize(
    ("content", "reason"),
    [
        (b"text", "not a Word document"),
        (reference()[:-30], "damaged"),
        (reference(STYLES[:-5]), "damaged"),
        (reference("<styles/>"), "not a Word document"),
        (reference(f'<!DOCTYPE styles [<!ENTITY a "b">]>{STYLES}'), "damaged"),
        (reference(STYLES + " " * 6_000_000), "more than 5 MB"),
    ],
    ids=["text", "cut", "unclosed", "other", "entities", "large"],
)
def test_an_unusable_reference_document_is_a_clear_error(tmp_path, capsys, content, reason):
    (tmp_path / "house.docx").write_bytes(content)
    flags = ["--format", "docx", "--reference-docx", str(tmp_path / "house.docx")]
    assert main(["document", str(write_plan(tmp_path)), *flags]) == 2
    assert re.search(f"cannot be used for --reference-docx: .*{reason}", capsys.readouterr().err)


def test_a_reference_document_is_neither_overwritten_nor_taken_from_outside_the_plans_folder(tmp_path):
    (folder := tmp_path / "plan").mkdir()
    (path := tmp_path / "plan-document.docx").write_bytes(content := reference())
    plan = write_plan(folder, report={"reference_docx": "../plan-document.docx"})
    assert "leads out" in sapflow.document(plan, formats=["docx"]).problems[0]
    with pytest.raises(sapflow.SapflowError, match="it is an input"):
        sapflow.document(plan, out=tmp_path, formats=["docx"], reference_docx=path)
    assert path.read_bytes() == content
