"""What `import dafee` gives."""

import inspect
import subprocess
import sys

import pytest
from matplotlib.colors import to_rgb
from networks import square, traffic, wifi_chain

import dafee
from dafee.common.settings import MoodSettings, Settings
from dafee.controller.run import Run
from dafee.workbench.importers.survey import Choices


def test_each_name_loads_on_first_use():
    assert all(getattr(dafee, name).__name__ == name for name in dafee.__all__)
    loads = "import sys, dafee; print(*(m for m in sys.modules if m.startswith(('dafee.', 'num'))))"
    assert subprocess.check_output([sys.executable, "-c", loads], text=True).strip() == ""


def test_the_typed_options_are_the_real_ones():
    settings = {*Settings.__struct_fields__} - {"own_learner"}
    of_a_run = {*inspect.signature(Run).parameters} - {"scenario", "unserved", "options"}
    assert {*dafee.SearchOptions.__annotations__} == settings
    assert {*dafee.RunOptions.__annotations__} == settings | of_a_run
    assert {*dafee.MoodOptions.__annotations__} == {*MoodSettings.__struct_fields__}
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
        (dafee.export, {"out": "x", "format": "pdf"}, "none of csv"),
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
