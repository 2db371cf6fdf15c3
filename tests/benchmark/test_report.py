import base64
import csv
import gzip
import html
import io
import json
import re
import tomllib
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest

from vpp_benchmark.case import choose_case
from vpp_benchmark.contenders.lineup import Request, build_contenders
from vpp_benchmark.play import play
from vpp_benchmark.report.day_view import packed_days
from vpp_benchmark.report.products import make_products
from vpp_benchmark.report.summary import paired_table, summary_table, terminal_table
from vpp_env.data import load_dataset
from vpp_env.settings import load_settings

NAME = r"=<img src=x>$\bad$|风"
HOSTILE = "</script><img src=x>$\\worse{$"


@pytest.fixture(scope="module")
def results():
    settings = load_settings(currency=HOSTILE)
    dataset = replace(load_dataset(settings, "typical"), name=HOSTILE, notes=(HOSTILE,))
    entries = Request("optimum,plan,random", [0], {NAME: lambda _: np.array([0.0, -1.0, -1.0])})
    lineup = build_contenders(choose_case(settings, dataset, "hourly", 3), entries)
    return play(lineup, None, HOSTILE, workers=1, progress=False)


@pytest.fixture(scope="module")
def products(results):
    return make_products(results)


def test_hostile_names_stay_text(products):
    page = products["report.html"]
    assert "<img src=x" not in page
    assert page.count("</script>") == 2
    assert f"'{NAME}" in {row["contender"] for row in csv.DictReader(io.StringIO(products["results.csv"]))}
    figures = re.findall(r'src="data:image/svg\+xml;base64,([^"]+)"', page)
    assert len(figures) == 3
    for figure in figures:
        assert NAME in "".join(ElementTree.fromstring(base64.b64decode(figure)).itertext())


def test_the_page_needs_no_other_file(products):
    links = re.findall(r'(?:src|href)="([^"]*)"', products["report.html"])
    assert links
    assert all(link.startswith("data:") for link in links)


def test_the_settings_on_the_page_load_again(results, products):
    [text] = re.findall(r"for --config</summary><pre>(.*?)</pre>", products["report.html"], re.DOTALL)
    assert load_settings(tomllib.loads(html.unescape(text))) == results.case.settings


def test_paired_differences_have_the_policy_s_sign(results):
    by_rival = {row[1]: row for row in paired_table(results).rows}
    assert (by_rival["plan"][4].startswith("−"), by_rival["plan"][6:]) == (True, ("0%", "100%"))
    assert (by_rival["random"][4].startswith("−"), by_rival["random"][6:]) == (False, ("100%", "0%"))
    assert [by_rival[name][3] for name in ("plan", "random")] == ["no", "yes"]


def test_the_day_view_holds_the_bids_that_were_made(results):
    view = json.loads(
        gzip.decompress(
            base64.b64decode(
                packed_days(
                    results.case,
                    [results.outcomes[each.name][0] for each in results.contenders],
                    results.outcomes["optimum"][0],
                )
            )
        )
    )
    unit, *multiples = view["contenders"][0][1]["series"]["energy_kw"]
    bids = results.outcomes["optimum"][0][1].series["energy_kw"]
    assert unit * np.array(multiples) == pytest.approx(bids, abs=0.002 * np.abs(bids).max())


@pytest.mark.parametrize(("unproven", "regrets_marked"), [("plan", 1), ("optimum", 4)])
def test_a_gap_is_flagged_on_the_numbers_that_it_touches(results, unproven, regrets_marked):
    [[first, *rest]] = results.outcomes[unproven]
    stopped = replace(results, outcomes={**results.outcomes, unproven: [[replace(first, gap=12.5), *rest]]})
    for make_table in (summary_table, terminal_table):
        assert "†" not in make_table(results).markdown()
        table = make_table(stopped)
        profit, regret = table.header.index("Profit"), table.header.index("Regret")
        assert [row[0] for row in table.rows if "†" in row[profit]] == [unproven]
        assert sum("†" in row[regret] for row in table.rows) == regrets_marked
        assert any("12.5" in note for note in table.notes)
    assert sum(row["gap"] > 0 or row["optimum_gap"] > 0 for row in stopped.rows()) == regrets_marked
