"""The report in headless Chromium."""

import itertools
import json
import os
import re
import shutil
import signal
import socket
from contextlib import closing
from http.client import HTTPConnection
from urllib.parse import urlsplit

import pytest
from networks import mote_field, random_network, sensor_field, square, traffic, write
from playwright.sync_api import expect, sync_playwright
from processes import alive, dafee, descendants, kill_for_good, start, watching

from dafee.common import InputError, load_scenario, load_schedule
from dafee.common.scenario import places_of
from dafee.common.storage.stored_run import StoredRun
from dafee.deploy import solve
from dafee.workbench.emulation import emulate
from dafee.workbench.emulation.folder import StoredEmulation
from dafee.workbench.generate import generate
from dafee.workbench.report import over_time, render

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


def test_the_slotframe_and_the_batteries(open_report, tmp_path):
    data = json.loads(json.dumps(mote_field()).replace('"0-1"', json.dumps(HOSTILE)))
    first = solve(load_scenario(data), out=tmp_path).slots[0].transmissions
    page = open_report(tmp_path)
    assert "Expected delivery" in page.inner_text("#cards")
    assert page.locator("#motes tr").count() == 13
    assert all(word in page.inner_text("#motes") for word in (HOSTILE, "coordinator", "years"))
    page.locator("#slotframe").hover(position={"x": 46, "y": 2})
    sent = [f"{t.source} → {t.target}" for t in first if t.channel == 15]
    assert sent and page.inner_text("#tip").splitlines() == ["slot 0, offset 0", *sent]
    picture = page.evaluate("$('slotframe').toDataURL()")
    page.locator("#motes tr").nth(1).click()
    assert page.evaluate("$('slotframe').toDataURL()") != picture


def test_stepping_through_the_slots(open_report, dafee_cluster, tmp_path):
    data = json.loads(json.dumps(square(name=HOSTILE)).replace('"a"', json.dumps(HOSTILE)))
    cluster = dafee_cluster(data)
    cluster.kill(f"{HOSTILE}/0", at_round=2)
    schedule = cluster.solve(out=tmp_path)
    page, drawn = open_report(tmp_path), set()
    for number, slot in enumerate(schedule.slots, 1):
        assert page.inner_text("#slot-label").startswith(
            f"Pattern {number} of {len(schedule.slots)}"
        )
        assert page.locator("#beams > g").count() == len(slot.transmissions)
        drawn.add(page.inner_html("#beams"))
        page.click("#next")
    assert len(drawn) == len(schedule.slots) > 2
    page.locator("#beams > g").first.dispatch_event("pointermove")
    assert all(word in page.inner_text("#tip") for word in ("SINR", "Mbit/s"))
    page.locator("#timeline").click(position={"x": 400, "y": 5})
    assert not page.inner_text("#slot-label").startswith("Pattern 1 ")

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
    assert page.is_hidden("#days-switch") and page.is_hidden("#drained")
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


def test_batteries_and_wired_nodes(open_report, tmp_path):
    nodes = [{"id": name, "x_m": 60 * i, "y_m": 0} for i, name in enumerate("abcde")]
    flows = traffic(("a", "b", 1), ("a", "c", 1), ("a", "d", 1))
    keys = {"battery_j": 100, "backbone": ["a", "e"], "range_m": 70, "deadline_s": 1}
    scenario = load_scenario(square(nodes=nodes, demands=[], flows=flows, **keys))
    schedule = solve(scenario, out=tmp_path, objective="lifetime")
    page = open_report(tmp_path)
    assert all(word in page.inner_text("#cards") for word in ("Lifetime", "upper bound"))
    assert page.inner_text("#progress-title").startswith("Lifetime")
    names = page.locator("#batteries .id").all_inner_texts()
    assert sorted(names) == ["b", "d"]  # c only receives, which draws nothing here
    assert page.evaluate("run.result.node_energy_j ?? {}") == {}

    expect(page.locator("#dots rect")).to_have_count(2)
    expect(page.locator("#map-key")).to_have_text("wired")
    page.click("#days-switch")
    expect(page.locator("#map-key")).to_contain_text("under")
    expect(page.locator('#dots [fill="#a82a00"]')).not_to_have_count(0)

    page.click('[data-node="4"]')  # no flow names it
    route = page.locator('#loads path[stroke="#d55e00"]')
    expect(route).to_have_count(len({hop.pair for hop in schedule.routes}))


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


def test_the_live_page_follows_a_watch(browser, tmp_path):
    net, out = write(tmp_path / "net.json", square(name=HOSTILE)), tmp_path / "out"
    page, complaints, loads = browser.new_page(), [], []
    page.on("console", lambda message: complaints.append(message.text))
    page.on("pageerror", complaints.append)
    page.on("load", loads.append)
    process = start("run", net, "--out", out, "--watch", "--live")
    expect.set_options(timeout=60_000)
    with watching(process) as hear:
        page.goto(hear("Live at").split()[-1])
        expect(page.locator("#live-title")).to_have_text("Plan 1 is in force")
        expect(page.locator("#cards")).to_contain_text("deadline 160 ms")
        expect(page.locator("#agents .up")).to_have_count(8)
        page.click("#loads-switch")
        write(net, square(name=HOSTILE, deadline_s=0.2))
        expect(page.locator("#cards")).to_contain_text("deadline 200 ms")
        expect(page.locator("#loads > g")).to_have_count(4)

        def pid_of(radio):
            title = page.locator("#agents span", has_text=radio).get_attribute("title")
            return int(re.search(r"process (\d+)", title)[1])

        os.kill(pid_of("c/1"), signal.SIGKILL)
        expect(page.locator("#agents .back")).to_have_text("c/1")
        expect(page.locator("#events")).to_contain_text("killed by signal 9")
        os.kill(pid_of("d/0"), signal.SIGSTOP)
        expect(page.locator("#agents .silent")).to_have_text("d/0")
        expect(page.locator("#agents .back")).to_have_text(["c/1", "d/0"])
        pids = descendants(process.pid)
    expect(page.locator("#live-title")).to_have_text("The run has ended")
    assert (page.inner_text("#name"), page.locator("b").count()) == (HOSTILE, 4)
    page.close()
    assert (complaints, len(loads), alive(pids)) == ([], 1, [])


def test_the_live_page_tells_of_trouble_and_outlasts_its_controller(browser, tmp_path):
    text = re.sub(
        r'"([a-d])([0-2])"', r'"05-43-32-ff-03-d\2-\g<1>8-91"', json.dumps(sensor_field())
    )
    data, out = json.loads(text), tmp_path / "out"
    ids = [node["id"] for node in data["nodes"]]
    command = (
        "run",
        write(tmp_path / "net.json", data),
        "--out",
        out,
        "--watch",
        "--live",
        "--resume",
    )
    page, process = browser.new_page(viewport={"width": 360, "height": 700}), start(*command)
    expect.set_options(timeout=60_000)
    with watching(process) as hear:
        page.goto(hear("Live at").split()[-1].rstrip("/"))
        expect(page.locator("#banner.well")).to_contain_text("All traffic is served")
        kill_for_good(process, hear, -1)
        write(out / "nodes" / ids[4] / "report.json", {"flows": [{"to": ids[0], "megabits": 500}]})
        write(out / "nodes" / ids[5] / "report.json", {"gains": [{"from": ids[0], "gain_db": 2}]})
        for words in (f'"{ids[-1]}" is down', ids[4], "more than fits"):
            expect(page.locator("#unserved")).to_contain_text(words)
        expect(page.locator("#troubles")).to_contain_text("a gain of 2 dB")
        expect(page.locator("#banner.trouble")).to_contain_text("from 2 nodes not served")
        expect(page.locator("#history tr").last).to_contain_text("first")
        assert len({*page.locator("#map text").all_text_contents()} - {"…d0-a8-91"}) > 3
        assert page.evaluate("document.documentElement.scrollWidth") == 360
        process.kill()
    expect(page.locator("#banner.lost")).to_contain_text("out of reach")
    with watching(start(*command)):
        expect(page.locator("#banner.trouble")).to_contain_text("from 1 node not served")
    page.close()


def test_the_live_page_has_guards_and_changes_no_result(tmp_path):
    options = ("--gap", 0, "--max-rounds", 40, "--no-certify")
    process = start("solve", "--out", tmp_path, "--live", *options)
    with watching(process) as hear:
        address = urlsplit(hear("Live at").split()[-1])
        process.send_signal(signal.SIGSTOP)

        def status(path, method="GET", **headers):
            with closing(HTTPConnection(address.netloc)) as connection:
                connection.request(method, path, headers=headers)
                return connection.getresponse().status

        with socket.create_connection((address.hostname, address.port)) as stalled:
            stalled.send(b"GET /")
            answers = [
                status(address.path),
                status(address.path, Host="localhost:8000"),
                status(address.path, Host="rebound.example"),
                status("/"),
                status(address.path[:-2] + "/data?since="),
                status(address.path + "../scenario.json"),
                status(address.path, "POST"),
            ]
            process.send_signal(signal.SIGCONT)
            assert process.wait(120) == 0
    assert (address.hostname, answers) == ("127.0.0.1", [200, 200, 403, 403, 403, 404, 501])
    alone = solve(load_scenario(tmp_path / "scenario.json"), gap=0, max_rounds=40, certify=False)
    assert load_schedule(tmp_path / "schedule.json") == alone


@pytest.mark.parametrize("points", [500, 3])
def test_policies_side_by_side_over_time(browser, tmp_path, monkeypatch, points):
    data = json.loads(json.dumps(sensor_field(name=HOSTILE)).replace('"b1"', json.dumps(HOSTILE)))
    events = [{"at_s": 2, "node": HOSTILE, "up": False}]
    events += [{"at_s": 4, "from": node, "to": "a0", "change_db": -40} for node in ("a1", "b0")]
    day, policies = {"duration_s": 6, "step_s": 1, "events": events}, ("fixed", "oracle")
    for name in policies:
        emulate(load_scenario(data), day, out=tmp_path / name, policy=name, in_process=True)
    monkeypatch.setattr(over_time, "MAX_POINTS", points)
    path = tmp_path / "both.html"
    path.write_text(over_time.render([StoredEmulation(tmp_path / name) for name in policies]))
    with closing(browser.new_page()) as page:
        complaints = []
        page.on("pageerror", complaints.append)
        page.goto(path.as_uri())
        expect(page.locator("h1")).to_have_text(HOSTILE)
        expect(page.locator(".event").first).to_have_text(f"{HOSTILE} down")
        counts = {".curve": 6, "#maps svg": 2, ".down": 0, ".failing": 0}
        assert {what: page.locator(what).count() for what in counts} == counts
        page.locator("#moment").press("End")
        expect(page.locator(".down")).to_have_count(2)
        failing = [one.locator(".failing").count() for one in page.locator("#maps svg").all()]
        assert (failing[0] >= 2, failing[1], complaints) == (True, 0, [])
    emulate(load_scenario(square()), day | {"events": []}, out=tmp_path / "x", in_process=True)
    assert "report of its own" in dafee("report", tmp_path / "fixed", tmp_path / "x").stderr
