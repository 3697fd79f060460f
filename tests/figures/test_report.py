import csv
from html.parser import HTMLParser

import pytest
from headless_browser import browser_page
from invented_runs import mixed_sweep, write_jobs, write_run

from jamtrain.figures.report import write_report
from jamtrain.figures.sweep_figures import sweep_figure

MARKUP = "<b id=typed>\"&'</b>"


class Page(HTMLParser):
    """The tags of a page, and the text of each cell of each table, by the table's id."""

    def __init__(self, path):
        super().__init__()
        self.tags, self.tables, self._cell = [], {}, None
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))
        if tag == "table":
            self._rows = self.tables[dict(attributes)["id"]] = []
        elif tag == "tr":
            self._rows.append([])
        elif tag in ("td", "th"):
            self._cell = ""

    def handle_data(self, data):
        if self._cell is not None:
            self._cell += data

    def handle_endtag(self, tag):
        if tag in ("td", "th"):
            self._rows[-1].append(" ".join(self._cell.split()))
            self._cell = None


def rows_of(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    return write_report(mixed_sweep(tmp_path_factory.mktemp("sweep")))


@pytest.fixture
def no_figures(monkeypatch):
    monkeypatch.setattr("jamtrain.figures.report.ALWAYS", ())


def test_the_tables_have_a_row_a_run_and_a_row_a_group(report):
    runs, groups = rows_of(report.summary), rows_of(report.summary.with_name("groups.csv"))
    assert len(runs) == 8
    assert list(runs[1].items())[:8] == [
        *(("run", "1"), ("potential", "hertz"), ("seed", "1"), ("status", "absorbed"), ("cycles", "8")),
        *(("memory", "two_sided"), ("lower", "0.03"), ("upper", "0.498")),
    ]
    assert [(row["potential"], row["two_sided"], row["ended"]) for row in groups] == [
        ("hertz", "2", "4"),
        ("harmonic", "0", "2"),
    ]


def test_the_page_gives_the_rates_and_lists_every_run_once(report):
    tables = Page(report.page).tables
    assert tables["rates"][1][:4] == ["potential=hertz", "4", "2 of 4", "50% (15\N{EN DASH}85%)"]
    kinds = ("succeeded", "unsuccessful", "failed", "unfinished")
    assert ["".join(row[0] for row in tables[kind][1:]) for kind in kinds] == ["01", "245", "3", "67"]
    assert tables["failed"][1][-1] == "the disk is full"


def test_the_page_needs_no_other_file(report):
    sources = [attributes["src"] for _, attributes in Page(report.page).tags if "src" in attributes]
    assert [path.stem for path in report.figures] == ["success", "mean_readout", "edges"]
    assert [source[:22] for source in sources] == ["data:image/png;base64,"] * 3


def test_a_users_text_stays_text(tmp_path, no_figures):
    job = {"varied": {MARKUP: "=1+1"}, "status": "failed", "reason": MARKUP, "settings": {"note": MARKUP}}
    report = write_report(write_jobs(tmp_path / "<b id=typed>", [job, {"varied": {MARKUP: MARKUP}}]))
    page = Page(report.page)
    assert "b" not in {tag for tag, _ in page.tags}
    assert page.tables["failed"][0][1] == page.tables["failed"][1][-1] == MARKUP
    for name in ("summary.csv", "groups.csv"):
        assert [row[MARKUP] for row in rows_of(report.summary.with_name(name))] == ["'=1+1", MARKUP]


def test_a_sweep_that_has_not_started_has_a_report(tmp_path):
    report = write_report(write_jobs(tmp_path, [{"varied": {"seed": 0}, "status": "pending"}]))
    assert (report.figures, report.undrawn) == ((), {})
    assert Page(report.page).tables["unfinished"][1][2] == "pending"


def test_a_preset_chooses_figures_and_one_that_fails_costs_only_itself(tmp_path, monkeypatch, no_figures):
    broken = {"edges": lambda sweep: 1 / 0}
    monkeypatch.setattr(
        "jamtrain.figures.report.sweep_figure", lambda name: broken.get(name) or sweep_figure(name)
    )
    write_run(tmp_path, settings={"report": {"figures": ["edges", "unjamming"]}})
    report = write_report(tmp_path)
    assert [path.name for path in report.figures] == ["report_unjamming.png"]
    assert "could not be drawn. ZeroDivisionError" in report.page.read_text(encoding="utf-8")


@pytest.mark.slow
def test_a_browser_shows_the_figures_and_the_failures(report, tmp_path):
    alone = tmp_path / "mailed.html"
    alone.write_bytes(report.page.read_bytes())
    with browser_page(alone.as_uri()) as (page, blocked):
        page.goto(alone.as_uri())
        assert page.evaluate("[...document.images].map(image => image.naturalWidth > 500)") == [True] * 3
        page.get_by_role("link", name="1 ended in an error").click()
        assert 0 < page.get_by_text("the disk is full").bounding_box()["y"] < page.viewport_size["height"]
        page.set_viewport_size({"width": 400, "height": 800})
        assert page.evaluate("document.documentElement.scrollWidth") <= 400
    assert blocked == []


@pytest.fixture
def a_thousand_runs(tmp_path):
    return write_jobs(tmp_path, [{"varied": {"a": k % 4, "seed": k // 4}} for k in range(1000)])


@pytest.mark.slow
def test_a_report_of_a_thousand_runs_has_them_all(a_thousand_runs):
    report = write_report(a_thousand_runs)
    assert len(rows_of(report.summary)) == len(Page(report.page).tables["succeeded"][1:]) == 1000
    assert (len(report.figures), report.undrawn) == (3, {})
    assert report.page.stat().st_size < 2e6
