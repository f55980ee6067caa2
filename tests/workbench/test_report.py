"""The report in headless Chromium."""

import itertools
import json
import shutil

import pytest
from networks import random_network, square, traffic
from playwright.sync_api import expect, sync_playwright
from processes import dafee

from dafee.common import InputError, load_scenario
from dafee.common.stored_run import StoredRun
from dafee.deploy import solve
from dafee.workbench.generate import generate
from dafee.workbench.report import render
from dafee.workbench.report.layout import places_of

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]
HOSTILE = "</script><b>x"


@pytest.fixture(scope="module")
def browser():
    if CHROMIUM is None:
        pytest.skip("needs chromium on the PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM, args=QUIET)


@pytest.fixture
def open_report(browser):
    """Afterwards, the page must have made no complaint and asked for nothing but itself."""
    page, complaints, requests = browser.new_page(), [], []
    page.on("console", lambda message: complaints.append(message.text))
    page.on("pageerror", complaints.append)
    page.on("request", lambda request: requests.append(request.url))

    def show(folder):
        (folder / "report.html").write_text(render(StoredRun(folder)))
        page.goto((folder / "report.html").as_uri())
        return page

    yield show
    page.close()
    assert complaints == []
    assert [url.rpartition("/")[2] for url in requests] == ["report.html"]


def test_stepping_through_the_slots(open_report, dafee_cluster, tmp_path):
    data = json.loads(json.dumps(square(name=HOSTILE)).replace('"a"', json.dumps(HOSTILE)))
    cluster = dafee_cluster(data)
    cluster.kill(f"{HOSTILE}/0", at_round=2)
    schedule = cluster.solve(out=tmp_path)
    page, drawn = open_report(tmp_path), set()
    for number, slot in enumerate(schedule.slots, 1):
        assert page.inner_text("#slot-label").startswith(f"Slot {number} of {len(schedule.slots)}")
        assert page.locator("#beams > g").count() == len(slot.transmissions)
        drawn.add(page.inner_html("#beams"))
        page.click("#next")
    assert len(drawn) == len(schedule.slots) > 2
    page.locator("#beams > g").first.dispatch_event("pointermove")
    assert all(word in page.inner_text("#tip") for word in ("SINR", "Mbit/s"))
    page.locator("#timeline").click(position={"x": 400, "y": 5})
    assert not page.inner_text("#slot-label").startswith("Slot 1 ")

    assert page.inner_text("#name") == HOSTILE
    assert HOSTILE in page.locator("#map text").all_text_contents()
    assert f"{HOSTILE} → b" in page.inner_text("#prices")
    assert f"{HOSTILE}/0\trestarted" in page.inner_text("#events")
    assert page.locator("b").all_inner_texts()[0] == "optimal"
    assert page.locator("b").count() == 4  # the cards' own
    assert "One more second of deadline saves" in page.inner_text("#deadline-price")


def test_a_network_without_positions_that_misses_its_deadline(open_report, tmp_path):
    solve(random_network(3, flows=True, deadline_s=0.01), out=tmp_path)
    page = open_report(tmp_path)
    assert "No positions" in page.inner_text("#map-caption")
    assert "infeasible" in page.inner_text("#cards")
    assert page.inner_text("#progress-title").startswith("Airtime")


def test_routes_loads_and_zoom(open_report, tmp_path):
    scenario = generate(30, 1, gateways=2)
    schedule = solve(scenario, out=tmp_path, max_rounds=30, certify=False)
    page = open_report(tmp_path)
    page.click("#loads-switch")
    expect(page.locator("#loads > g")).to_have_count(len({hop.pair for hop in schedule.routes}))
    target = [node.id for node in scenario.nodes].index(scenario.flows[3].target)
    page.click(f'[data-node="{target}"]')
    route = page.locator('#loads path[stroke="#d55e00"]')
    expect(route).to_have_count(sum(hop.flow == 3 for hop in schedule.routes))

    whole = page.text_content("#scale")
    for _ in range(6):
        page.mouse.wheel(0, -100)
    expect(page.locator("#scale")).not_to_have_text(whole)
    expect(page.locator("#dots circle")).not_to_have_count(30)
    expect(page.locator(f'[data-node="{target}"]')).to_be_visible()
    for _ in range(3):
        page.click("#zoom-out")
    expect(page.locator("#dots circle")).to_have_count(30)


def test_a_long_chain_without_positions_is_drawn_in_its_order():
    ids = [str(i) for i in range(400)]
    gains = [{"from": a, "to": b, "gain_db": -80} for a, b in itertools.pairwise(ids)]
    nodes, demands = [{"id": name} for name in ids], traffic(("0", "1", 1))
    chain = load_scenario(square(path_loss=None, nodes=nodes, gains=gains, demands=demands))
    along = [x for x, _ in places_of(chain)[0]]
    assert along in (sorted(set(along)), sorted(set(along), reverse=True))


def test_a_run_that_has_no_schedule_yet(open_report, tmp_path):
    solve(load_scenario(square()), out=tmp_path, max_rounds=8)
    (tmp_path / "schedule.json").unlink()
    with (tmp_path / "progress.jsonl").open("a") as log:
        log.write('{"iteration": 9, "ro')
    assert "no schedule yet" in open_report(tmp_path).inner_text("#cards")


def test_the_command_replaces_only_its_own_pages(tmp_path):
    with pytest.raises(InputError, match="not a run folder"):
        render(StoredRun(tmp_path))
    solve(load_scenario(square()), out=tmp_path, max_rounds=0)
    assert [dafee("report", tmp_path).returncode for _ in range(2)] == [0, 0]
    assert dafee("report", tmp_path, "--out", tmp_path / "scenario.json").returncode == 2
