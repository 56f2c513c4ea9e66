import re

import pytest

from cortiframe import CortiframeError
from cortiframe.report.page import Page, number, plain
from cortiframe.report.style import new_figure

HOSTILE = '<script>alert("x")</script> $\\nosuch$ 仰卧'


def test_a_users_text_stays_text_and_the_page_stands_alone(tmp_path):
    figure = new_figure(1, 2)
    figure.subplots().set_title(plain(HOSTILE))
    page = Page(HOSTILE, source=HOSTILE)
    page.verdict("bad", [HOSTILE])
    page.heading(HOSTILE)
    with page.details(HOSTILE):
        page.paragraph(HOSTILE)
    page.bullets([HOSTILE])
    page.table([HOSTILE, "n"], [(HOSTILE, 1.23456)])
    page.figure(figure, HOSTILE)
    page.save(tmp_path / "page.html")
    html = (tmp_path / "page.html").read_text(encoding="utf-8")
    assert "<script" not in html
    assert html.count("仰卧") == 12
    assert ">1.23<" in html
    assert re.findall(r'(?:src|href)="([^,]*)', html) == ["data:image/png;base64"]


def test_the_verdict_comes_first_and_the_contents_lead_to_each_heading():
    page = Page("Title", source="day1.cfr")
    headings = ["Timeline", "Timeline", "仰卧", HOSTILE]
    for heading in headings:
        page.heading(heading)
    page.verdict("caution", ["Given last."])
    html = page.html().partition("<body>")[2]
    order = [html.index(text) for text in ("day1.cfr", "take care", "Given last.", "<nav", "<h2")]
    assert order == sorted(order)
    links = re.findall(r'<a href="#([^"]+)">([^<]+)', html)
    assert links == re.findall(r'<h2 id="([^"]+)">([^<]+)', html)
    assert len(dict(links)) == len(headings)


def test_a_page_is_not_replaced_unasked(tmp_path):
    Page("first").save(tmp_path / "page.html")
    with pytest.raises(CortiframeError, match="already exists"):
        Page("second").save(tmp_path / "page.html")
    assert "first" in (tmp_path / "page.html").read_text(encoding="utf-8")


def test_numbers():
    values = (0.12345, -2.0, 999.7, 12345.6, float("nan"))
    assert [number(value) for value in values] == ["0.123", "−2", "1,000", "12,346", "–"]
