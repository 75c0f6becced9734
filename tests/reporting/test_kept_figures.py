"""A report takes over the figures of unchanged steps, and is the same however it was drawn."""

from pathlib import Path

import pytest

import uqgeo as uq
from uqgeo.reporting import embedded, export, figures, page

STORED = Path(__file__).parents[1] / "support" / "results" / "format-1-study.nc"


@pytest.fixture(scope="module")
def first(tmp_path_factory):
    return uq.report(uq.load(STORED), tmp_path_factory.mktemp("first") / "report.html")


@pytest.fixture
def drawn(monkeypatch):
    """The names of the steps whose figures are drawn."""
    names = []
    draw = figures.draw

    def recording(step, sketches):
        names.append(step.view.name)
        return draw(step, sketches)

    monkeypatch.setattr(figures, "draw", recording)
    return names


def rewritten(result, old, folder, n_jobs=1):
    page.write(result, folder / "new.html", embedded.kept_in(old), n_jobs)
    return (folder / "new.html").read_bytes()


def test_nothing_is_drawn_for_an_unchanged_result(first, drawn, tmp_path):
    assert rewritten(uq.load(STORED), first, tmp_path) == first.read_bytes()
    assert drawn == []


def test_one_changed_number_has_its_step_drawn_again(first, drawn, tmp_path):
    result = uq.load(STORED)
    draws, *_ = result["fit/posterior"].data_vars.values()
    draws.values[0, 0] *= 1.001
    rewritten(result, first, tmp_path)
    assert drawn == ["fit"]


def test_other_software_draws_every_step(first, tmp_path, monkeypatch):
    monkeypatch.setattr(embedded, "software", lambda: b"another release")
    orders = page._orders(page.Brief(uq.load(STORED)))
    assert embedded.kept_in(first).keys().isdisjoint(order.key for order in orders)


def test_a_changed_image_is_drawn_again(first, drawn, tmp_path):
    head, mark, tail = first.read_text("utf-8").rpartition("base64,PHN2")
    (tmp_path / "old.html").write_text(f"{head}{mark}AAAA{tail}", "utf-8")
    assert rewritten(uq.load(STORED), tmp_path / "old.html", tmp_path) == first.read_bytes()
    assert len(drawn) == 1


@pytest.mark.parametrize(
    "text", ["", "<p>Notes", "<!-- figures: AAAA -->", "<!-- figures: WzFd -->"]
)
def test_a_page_that_is_no_whole_report_holds_no_figures(text, tmp_path):
    (tmp_path / "report.html").write_text(text)
    assert embedded.kept_in(tmp_path / "report.html") == {}


def test_two_cores_draw_the_same_bytes_as_one(first, tmp_path):
    assert rewritten(uq.load(STORED), tmp_path / "none", tmp_path, n_jobs=2) == first.read_bytes()


def test_two_cores_export_the_same_bytes_as_one(tmp_path):
    result = uq.load(STORED)["fit"]

    def exported(n_jobs):
        paths = export.export(result, tmp_path / str(n_jobs), ["png", "svg"], n_jobs)
        return {path.name: path.read_bytes() for path in paths}

    assert exported(2) == exported(1)
