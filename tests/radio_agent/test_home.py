from dafee.common.formats.files import try_lock
from dafee.radio_agent import home
from dafee.radio_agent.home import Home


def test_two_probes_at_once_do_not_take_each_other_for_a_supervisor(tmp_path, monkeypatch):
    (tmp_path / "running").mkdir()
    (tmp_path / "running/123").write_text("ended long ago")
    second = []

    def lock_and_probe_again(*arguments, **options):
        free = try_lock(*arguments, **options)
        monkeypatch.undo()
        second.append(Home(tmp_path).status())
        return free

    monkeypatch.setattr(home, "try_lock", lock_and_probe_again)
    assert (Home(tmp_path).status(), second) == ("idle", ["idle"])
