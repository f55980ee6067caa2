"""`dafee emulate`: what a changing network delivers over time, under the real watch."""

import tempfile
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any, Unpack

from dafee.common.options import PathLike, SearchOptions
from dafee.common.scenario import ScenarioLike, load_scenario
from dafee.workbench.emulation.folder import Policy, StoredEmulation
from dafee.workbench.emulation.results import Step, Summary
from dafee.workbench.emulation.running import Emulator
from dafee.workbench.emulation.world import World, load_world

__all__ = ["emulate"]


def emulate(
    scenario: ScenarioLike,
    world: PathLike | Mapping[str, Any] | World,
    *,
    out: PathLike | None = None,
    policy: Policy | None = None,
    in_process: bool = False,
    resume: bool = False,
    overwrite: bool = False,
    on_step: Callable[[Step], None] = lambda step: None,
    **options: Unpack[SearchOptions],
) -> Summary:
    """Run the watch through a world: its file, or a mapping with the same keys.

    `policy` is "steady" unless a resumed folder has another. `on_step` is called with each line of
    the timeline, and the other options are those of `solve`.
    """
    scenario = load_scenario(scenario)
    loaded = world if isinstance(world, World) else load_world(world, scenario)
    with ExitStack() as stack:
        folder = Path(out or stack.enter_context(tempfile.TemporaryDirectory(prefix="dafee-")))
        flags = {"resume": resume, "overwrite": overwrite}
        emulator = Emulator(scenario, loaded, folder, policy, {**options}, lambda _: None, **flags)
        emulator.run(on_step, in_process=in_process)
        return StoredEmulation(folder).summary()
