import json
from pathlib import Path

import pytest

from dafee.common import load_scenario
from dafee.common.formats.documents import to_json
from dafee.workbench.import_choices import Choices
from dafee.workbench.importers import import_file

INPUTS = Path(__file__).with_name("inputs")


@pytest.fixture
def imported(tmp_path):
    """Imports text or bytes. Afterwards it has the `notes`, and the `warnings` alone."""

    def read(content, demands=None, positions=None, **choices):
        files = {"net": content, "demands": demands, "positions": positions}
        paths = {name: tmp_path / name for name, data in files.items() if data is not None}
        for name, path in paths.items():
            data = files[name]
            path.write_bytes(data if isinstance(data, bytes) else data.encode())
        scenario, survey = import_file(paths.pop("net"), Choices(**choices), **paths)
        read.notes, read.warnings = survey.report(), "\n".join(survey.notes.warnings)
        assert load_scenario(json.loads(to_json(scenario))) == scenario
        return scenario

    return read


@pytest.fixture
def read(imported):
    """The same for files of the folder `inputs`."""

    def by_name(name, demands=None, positions=None, **choices):
        files = (one and (INPUTS / one).read_bytes() for one in (name, demands, positions))
        return imported(*files, **choices)

    return by_name
