"""Lost answers, noisy reports, and the search without the controller's help."""

import json

import mixes
import numpy as np
import pytest
from brute_force import optimum
from msgspec.structs import replace
from networks import mote_field, square, wifi_chain
from stages import frame_only

from dafee import load_scenario, solve, verify
from dafee.common.protocol.messages import Listen, Reply, Round, pack, unpack
from dafee.common.settings import HELPS, Settings
from dafee.controller.runtime import Counters
from dafee.controller.transport.control_plane import ControlPlane

FAULTY = {"message_loss": 0.3, "report_noise_db": 2}


class Ones:
    def exchange(self, requests):
        return dict.fromkeys(reversed(requests), Reply(pack(np.ones(5))))


def test_the_chance_of_loss_the_size_of_the_noise_and_the_counts():
    plane = ControlPlane(Ones(), Settings(**FAULTY), Counters(), {})
    requests = {f"{i}/0": Round(0, Listen(bytes(2), bytes(6))) for i in range(40)}
    rounds = [plane.exchange(requests) for _ in range(100)]
    errors_db = 10 * np.log10([unpack(reply.report, 5) for one in rounds for reply in one.values()])
    assert len(errors_db) == pytest.approx(0.7 * 4000, rel=0.03)
    assert (errors_db.mean(), errors_db.std()) == pytest.approx((0, 2), abs=0.05)
    assert len({frozenset(one) for one in rounds}) == 100
    assert (plane.counters.messages, plane.counters.message_bytes) == (8000, 4000 * (8 + 20))


@pytest.mark.parametrize(
    ("data", "learner"), [(square(), "pricing"), (square(), "mood"), (mote_field(3, 2), "pricing")]
)
def test_processes_and_a_resumed_run_meet_the_same_faults(dafee_cluster, tmp_path, data, learner):
    scenario, options = (
        load_scenario(data),
        FAULTY | {"learner": learner, "gap": 0, "certify": False},
    )
    lines, again = [], []
    expected = solve(scenario, max_rounds=40, on_progress=lines.append, **options)
    assert dafee_cluster(scenario).solve(max_rounds=40, **options) == expected
    solve(scenario, max_rounds=10, out=tmp_path, **options)
    resumed = solve(scenario, max_rounds=40, out=tmp_path, resume=True, on_progress=again.append)
    assert resumed.slots == expected.slots
    assert again[-1].message_bytes == lines[-1].message_bytes > 0


def test_nothing_is_found_if_no_answer_arrives():
    scenario = load_scenario(square())
    for learner in ("pricing", "mood"):
        deaf = solve(
            scenario, learner=learner, message_loss=1 - 1e-12, max_rounds=20, without=HELPS
        )
        assert {len(slot.transmissions) for slot in deaf.slots} == {1}


@pytest.mark.parametrize("seed", range(12))
def test_results_stay_valid_and_bounds_proven(monkeypatch, seed):
    scenario = mixes.mix(seed)
    scenario = replace(scenario, deadline_s=1.5 * optimum(scenario, "airtime"))
    if seed % 4 == 3:
        frame_only(monkeypatch)
    learner, without = ("pricing", "random", "best_response")[seed % 3], HELPS[: seed % 2 + 1]
    result = solve(scenario, learner=learner, without=without, max_rounds=60, **FAULTY)
    if result.valid:
        assert result.lower_bound_j <= optimum(scenario) * mixes.EXACT
        assert verify(scenario, result).energy_j * mixes.EXACT >= optimum(scenario)
    assert result.lower_bound_s <= optimum(scenario, "airtime") * mixes.EXACT


@pytest.mark.parametrize("data", [square(), wifi_chain(radios=2)], ids=["shannon", "slots"])
def test_each_kind_of_help_can_be_turned_off(tmp_path, data):
    def sources(*without):
        out = tmp_path / "-".join(("run", *without))
        solve(load_scenario(data), learner="random", without=without, out=out, gap=0, max_rounds=30)
        raps = [json.loads(line) for line in (out / "raps.jsonl").read_text().splitlines()]
        return {rap["source"] for rap in raps}, [rap for rap in raps if rap["source"] == "agents"]

    assert "recombined" in sources()[0] - sources("recombination")[0]
    assert sources(*HELPS)[0] == {"initial", "agents"}
    assert sources("admission", "exact-pricing")[1] != sources("exact-pricing")[1]
