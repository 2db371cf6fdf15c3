"""The reports in headless Chromium. `make browser-test` runs these, and any script error fails them."""

import shutil
from dataclasses import replace

import pytest
from playwright.sync_api import expect, sync_playwright

from vpp_benchmark import bid_day, evaluate
from vpp_benchmark.paper.compute import compute_study
from vpp_benchmark.paper.economics import Financing
from vpp_benchmark.paper.report import write_report
from vpp_benchmark.paper.study import Effort
from vpp_benchmark.report.tables import number
from vpp_env.data import load_dataset
from vpp_env.settings import load_settings

HOSTILE = "</script><img src=x>"


@pytest.fixture(scope="module")
def browser():
    program = next(filter(None, map(shutil.which, ("chromium", "google-chrome", "chromium-browser"))), None)
    if program is None:
        pytest.fail("these tests need chromium or google-chrome on the PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)


@pytest.fixture
def errors():
    found = []
    yield found
    assert found == []


@pytest.fixture
def page(browser, errors):
    page = browser.new_page(offline=True)
    page.on("pageerror", lambda error: errors.append(str(error)))
    page.on("console", lambda message: message.type == "error" and errors.append(message.text))
    yield page
    page.close()


def assert_every_picture_is_drawn(page):
    widths = page.locator("img").evaluate_all("images => images.map(image => image.naturalWidth)")
    assert widths
    assert min(widths) > 0


@pytest.mark.parametrize("market", ["hourly", "day-ahead", "spot"])
def test_the_day_picker_draws_each_day_of_each_contender(page, tmp_path, market):
    names = ["optimum", "plan", "rule"]
    data = replace(load_dataset(load_settings(), "generated-spot"), name=HOSTILE, notes=(HOSTILE,))
    rows = evaluate(market=market, data=data, contenders=names, days=3, workers=1, out=tmp_path).rows
    page.goto((tmp_path / "report.html").as_uri())
    expect(page.locator("#day-panels svg").first).to_be_visible()
    for side, picker in enumerate(("#left", "#right")):
        for name in names:
            page.select_option(picker, label=name)
            for day, row in enumerate(row for row in rows if row["contender"] == name):
                page.select_option("#day", index=day)
                caption = page.locator("#day-panels > p").nth(side)
                expect(caption).to_contain_text(f"Profit {number(row['profit'])}")
                expect(page.locator('#day-panels svg[aria-label^="Dispatch"]')).to_have_count(2)
                assert "NaN" not in page.inner_html("#day-panels")
    assert_every_picture_is_drawn(page)
    assert HOSTILE in page.inner_text("main")


def test_a_bid_sheets_page_draws_its_day(page, tmp_path):
    bid_day("rule", data="typical", day="2023-04-15", out=tmp_path / "sheet.csv")
    page.goto((tmp_path / "sheet.html").as_uri())
    expect(page.locator('#day-panels svg[aria-label^="Dispatch"]')).to_have_count(2)


def test_the_papers_report_opens_with_its_result_and_unfolds(page, tmp_path):
    settings = load_settings("paper")
    study = compute_study(
        settings, load_dataset(settings, "typical"), Effort(budget=3, repeats=1, factors=(1, 2))
    )
    write_report(study, tmp_path, Financing())
    page.goto((tmp_path / "report.html").as_uri())
    expect(page.locator(".verdict")).to_contain_text("assumed, not confirmed")
    expect(page.locator("img:visible")).to_have_count(1)
    for summary in page.locator("summary").all():
        summary.click()
    expect(page.locator("img:visible")).to_have_count(len(list((tmp_path / "figures").iterdir())))
    assert_every_picture_is_drawn(page)


def test_a_script_error_is_noticed(page, errors):
    with page.expect_event("pageerror"):
        page.set_content("<script>missing()</script>")
    assert "missing is not defined" in errors.pop()
