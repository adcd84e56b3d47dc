"""The pages and the terminal are short, and nothing is clipped, with five stages."""

import re
import shutil

import pytest

import aohr_pyomo as aohr
from aohr_pyomo.cli.terminal import Terminal
from aohr_pyomo.report import accounts

from support import monthly, river

TITLE = '<script>alert("x")</script> $5 & $6 徐家河'
NAMES = ["_Watch", "Hosepipe ban", "Drought order", "Emergency", "Standpipes"]
A4_PIXELS = 688
"""The width within the margins."""
CLIPPED = """[...document.querySelectorAll("main *")].filter(part => {
    const box = part.getBoundingClientRect();
    const overflows = part.clientWidth && part.scrollWidth > part.clientWidth + 1;
    return box.right > document.documentElement.clientWidth || overflows;
}).map(part => part.outerHTML.slice(0, 80))"""
PROSE = """() => {
    const body = document.body.cloneNode(true);
    body.querySelectorAll("table").forEach(table => table.remove());
    return body.textContent;
}"""


@pytest.fixture(scope="module")
def result():
    """Volumes of six digits, lift curves and a supply make the widest tables."""
    study = aohr.make_study(
        {"lake": {"capacity": 200_000, "inflow": monthly(2500 * river(12))}},
        {"town": {"target": 23_000}},
        name=TITLE,
        unit="ML",
        stages=[{"name": name, "cut": 0.07 * k} for k, name in enumerate(NAMES, 1)],
        supplies={"wells": {"capacity": 900, "to": "town", "stage": "Emergency", "cost": 800}},
    )
    curves = [[level] * 12 for level in range(150_000, 40_000, -25_000)]
    lift = [[level + 12_000 for level in curve] for curve in curves]
    today = aohr.make_rule("rule-curves", unit="ML", curves=curves, lift=lift)
    return aohr.compare(study, methods=["plan"], rule=today, evaluations=200, ensemble=100)


@pytest.fixture(scope="module")
def open_page(result, tmp_path_factory):
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if not chromium:
        pytest.skip("Chromium is not on the PATH")
    playwright = pytest.importorskip("playwright.sync_api")
    out = tmp_path_factory.mktemp("pages")
    aohr.save(result, out / "report")
    ahead = aohr.outlook(result.study, result.fits["plan"].rule, month=7, storage="60%", stage=0)
    aohr.save(ahead, out / "outlook")
    events = []
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=chromium)
        page = browser.new_page(offline=True)
        page.on("request", lambda request: events.append(request.url[:5]))
        page.on("dialog", lambda dialog: events.append("dialog"))

        def opened(name):
            page.goto(next(out.glob(f"*/{name}.html")).as_uri())
            return page

        yield opened
        browser.close()
    assert set(events) <= {"file:", "data:"}


@pytest.mark.parametrize("name", ["report", "evidence", "outlook"])
def test_nothing_is_clipped(open_page, name):
    page = open_page(name)
    assert page.inner_text("h1") == TITLE
    assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
    for media, width in (("screen", 400), ("screen", 1200), ("print", A4_PIXELS)):
        page.emulate_media(media=media)
        page.set_viewport_size({"width": width, "height": 800})
        assert page.evaluate(CLIPPED) == [], (media, width)


def test_the_report_is_two_pages_and_600_words(open_page):
    page = open_page("report")
    assert len(page.evaluate(PROSE).split()) <= 600
    assert 1 <= page.locator("#caveats li").count() <= 3
    assert not re.search(r"MSI|[a-z]_[a-z]", page.inner_text("#advice"))
    page.emulate_media(media="print")
    assert len(re.findall(rb"/Type\s*/Page\b", page.pdf(format="A4"))) == 2


def test_the_terminal_is_30_lines_of_100_columns_and_verbose_has_the_rest(result, capsys):
    def printed(verbose):
        Terminal(False, {}, verbose).show(accounts.of_comparison(result), "Written.")
        return "".join(capsys.readouterr())

    short, whole = printed(False), printed(True)
    assert len(short.splitlines()) <= 30
    assert max(map(len, whole.splitlines())) <= 100
    assert "Standpipes" in whole and "Table 4" in whole and "Table 4" not in short


def test_legends_keep_a_name_that_begins_with_an_underscore(result):
    (legend,) = aohr.figures(result)[f"curves_{result.recommended}"].legends
    assert legend.get_texts()[0].get_text().strip() == "_Watch"
