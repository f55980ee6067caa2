"""What `import dafee` gives."""

import inspect
import subprocess
import sys
import tomllib

import pytest
from matplotlib.colors import to_rgb
from networks import square, traffic, wifi_chain
from processes import dafee as command

import dafee
from dafee.common.settings import Settings
from dafee.controller.run import Run
from dafee.workbench.import_choices import Choices


def test_each_name_loads_on_first_use():
    assert all(getattr(dafee, name).__name__ == name for name in dafee.__all__)
    loads = "import sys, dafee; print(*(m for m in sys.modules if m.startswith(('dafee.', 'num'))))"
    assert subprocess.check_output([sys.executable, "-c", loads], text=True).strip() == ""


def test_the_typed_options_are_the_real_ones():
    settings = {*Settings.__struct_fields__} - {"own_learner"}
    of_a_run = {*inspect.signature(Run).parameters} - {"scenario", "unserved", "options"}
    assert {*dafee.SearchOptions.__annotations__} == settings
    assert {*dafee.RunOptions.__annotations__} == settings | of_a_run
    assert {*dafee.ImportOptions.__annotations__} == {*Choices.__struct_fields__}


def test_a_scenario_and_a_result_print_as_a_line():
    scenario = dafee.load_scenario(square(deadline_s=None))
    assert repr(scenario) == '<Scenario "square": 4 nodes, 2 channels, 4 demands; no deadline>'
    result = dafee.solve(scenario)
    totals = f"{result.energy_j:.6g} J in {result.airtime_s:.6g} s"
    assert repr(result) == f"<Schedule, optimal: {totals}, proven gap 0.00%; 4 patterns>"


def test_they_draw_themselves():
    odd = "$\\no{math$"
    nodes = [{"id": name} for name in (odd, "b")]
    gains = [{"from": odd, "to": "b", "gain_db": -80}]
    bare = square(
        name=odd,
        nodes=nodes,
        gains=gains,
        demands=traffic((odd, "b", 1)),
        path_loss=None,
        range_m=None,
    )
    for data in (bare, square()):
        result = dafee.solve(scenario := dafee.load_scenario(data), max_rounds=10)
        assert scenario._repr_png_()[:4] == result._repr_png_()[:4] == b"\x89PNG"
    assert scenario.plot().lines[0].get_xydata().tolist() == [
        [0, 0],
        [110, 0],
        [400, 150],
        [330, 240],
    ]
    [bars] = result.plot().collections
    widths = [path.get_extents().width for path in bars.get_paths()]
    seconds = [pattern.duration_s for pattern in result.slots for _ in pattern.transmissions]
    assert widths == pytest.approx(seconds)
    assert len({to_rgb(colour) for colour in bars.get_facecolor()}) == 2


@pytest.mark.parametrize(
    ("function", "arguments", "message"),
    [
        (dafee.export, {"out": "x", "format": "pdf"}, "choose from csv"),
        (dafee.play, {"frames": 0}, "frames"),
        (dafee.play, {"backoff_ms": 1}, "needs --csma"),
        (dafee.import_scenario, {"sink": "a"}, 'did you mean "sinks"'),
    ],
)
def test_wrong_arguments_are_input_errors(tmp_path, function, arguments, message):
    with pytest.raises(dafee.InputError, match=message):
        function(tmp_path, **arguments)


def test_a_timetable_has_both_ends_of_each_transmission():
    scenario = dafee.load_scenario(wifi_chain())
    result = dafee.solve(scenario, max_rounds=4)
    slots = sum(row["slots"] for row in dafee.timetable(scenario, result))
    sent_s = sum(pattern.duration_s * len(pattern.transmissions) for pattern in result.slots)
    assert slots == round(2 * sent_s / 0.005)


def test_a_file_or_a_folder_serves_in_place_of_an_object(tmp_path):
    net, run = tmp_path / "net.toml", tmp_path / "run"
    scenario = dafee.load_scenario(square())
    scenario.save(net)
    assert tomllib.loads(net.read_text())["name"] == "square"
    with pytest.raises(dafee.InputError, match="exists"):
        scenario.save(net)
    result = dafee.solve(net, out=run)
    assert result == dafee.solve(scenario) == dafee.solve(square())
    assert dafee.verify(str(net), run) == dafee.verify(scenario, result)
    assert dafee.timetable(net, run / "schedule.json") == dafee.timetable(scenario, result)
    assert dafee.best_pattern(net, [0.01] * 4) == dafee.best_pattern(scenario, [0.01] * 4)
    assert dafee.LocalCluster(net).scenario == scenario
    assert dafee.emulate(net, {"duration_s": 1, "step_s": 1}, in_process=True).delivered_share == 1
    assert command("verify", run).stdout == command("verify", net, run).stdout != ""


def test_a_wrong_argument_says_what_is_wanted(tmp_path):
    scenario = dafee.load_scenario(square(deadline_s=None))
    result = dafee.solve(scenario)
    (table := tmp_path / "farm.csv").write_text("id,x,y\na,0,0\nb,30,0\n")
    for call, words in [
        (lambda: dafee.report(result), "path of a run folder"),
        (lambda: dafee.export(result, tmp_path / "out.csv"), "path of a run folder"),
        (lambda: dafee.play(result), "path of a run folder"),
        (lambda: dafee.verify(result, scenario), "path of a scenario"),
        (lambda: dafee.verify(tmp_path, table), "is a folder"),
        (lambda: dafee.solve(table), "dafee import"),
        (lambda: dafee.import_scenario(table, preset="zigbee"), "choose from 802.11a, 802.11g"),
        (lambda: dafee.solve(square(demands=traffic(("A", "b", 1)))), 'did you mean "a"'),
    ]:
        with pytest.raises(dafee.InputError, match=words):
            call()
