import pytest

from sapflow.api.document import document
from sapflow.api.report import render_report
from tests.report.chromium import chromium
from tests.report.trials import EXAMPLES, crowded, example, html_of, results_of

# Whatever reaches past the window, unless it is in a box that scrolls.
OVERFLOWING = """[...document.querySelectorAll('body *')]
    .filter(each => !each.parentElement.closest('.scroll') && each.getBoundingClientRect().right > %d + 1)
    .map(each => each.outerHTML.slice(0, 80))"""
SPILLING = "[...document.querySelectorAll('td, th')].filter(each => each.scrollWidth > each.clientWidth + 1).length"
FOLLOW_CONTENTS = """[...document.querySelectorAll('nav a')].map(link => {
    link.click();
    const top = document.querySelector(':target').getBoundingClientRect().top;
    return [link.textContent, document.querySelector(':target h2').textContent, top > -1 && top < innerHeight];
})"""


@pytest.fixture(scope="module")
def tab(tmp_path_factory):
    with chromium(tmp_path_factory.mktemp("profile")) as opened:
        yield opened


@pytest.fixture(scope="module", params=["care_homes", "crowded", "document"])
def page(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("page")
    if request.param == "document":
        return document(EXAMPLES / "care_homes" / "plan.yaml", out=folder, formats=["html"]).paths[0]
    results = crowded(folder) if request.param == "crowded" else example(request.param)
    return render_report(results, out=folder, formats=["html"]).paths[0]


@pytest.mark.parametrize("width", [360, 1400])
def test_a_page_fits_the_window_loads_nothing_else_and_its_contents_work(tab, page, width):
    tab.open(page, width)
    requested = [each["request"]["url"] for each in tab.seen("Network.requestWillBeSent")]
    assert [url for url in requested if not url.startswith("data:")] == [page.as_uri()]
    assert tab.seen("Log.entryAdded") == []
    assert tab.value("document.documentElement.scrollWidth") <= width
    assert tab.value(OVERFLOWING % width) == []
    assert tab.value(SPILLING) == 0
    images = tab.value("[...document.images].map(each => each.naturalWidth > 0 && each.alt.length > 20)")
    assert images
    assert all(images)
    links = tab.value(FOLLOW_CONTENTS)
    assert len(links) >= 9
    assert all(text == heading and in_view for text, heading, in_view in links)


def test_on_a_phone_no_table_hides_a_number_off_the_screen(tab, tmp_path):
    (tmp_path / "report.html").write_text(html_of(example("care_homes")), encoding="utf-8")
    tab.open(tmp_path / "report.html", 360)
    edges = tab.value("[...document.querySelectorAll('td')].map(each => each.getBoundingClientRect().right)")
    assert 300 < max(edges) <= 360


def test_the_blind_mark_stays_in_view(tab, tmp_path):
    (tmp_path / "blind.html").write_text(html_of(results_of(tmp_path, blind=True)), encoding="utf-8")
    tab.open(tmp_path / "blind.html", 360)
    assert "BLIND" in tab.value("scrollTo(0, 4000); document.elementFromPoint(180, 8).textContent")


def test_a_units_template_can_neither_run_a_script_nor_load_a_file(tab, tmp_path):
    (tmp_path / "unit").mkdir()
    (tmp_path / "other.svg").write_text('<svg xmlns="http://www.w3.org/2000/svg" width="9" height="9"/>')
    source = "<title>still</title><script>document.title = 'ran'</script><img src='other.svg'>"
    (tmp_path / "unit" / "report.html").write_text(source)
    written = render_report(results_of(tmp_path), out=tmp_path, formats=["html"], templates=tmp_path / "unit")
    tab.open(written.paths[0], 800)
    assert tab.value("[document.title, document.images[0].naturalWidth]") == ["still", 0]
