import pytest

from switch_bench.trials import ResumableFolder
from switch_env import SwitchError


def test_a_plan_is_resumed_until_it_is_finished(tmp_path):
    folder = ResumableFolder.for_plan(tmp_path / "out", {"seed": 0, "ppo": {"hidden": (4, 4)}})
    assert not folder.check() and not folder.path.exists()
    with folder.open(True):
        (folder.path / "results.json").touch()
    assert folder.check()
    with pytest.raises(SwitchError, match=r"other settings \(ppo.hidden\)"):
        ResumableFolder.for_plan(folder.path, {"seed": 0, "ppo": {"hidden": (8,)}}).check()
    with folder.open(True):
        with pytest.raises(SwitchError, match="Another process"), folder.open(True):
            pass
        folder.finish()
    with pytest.raises(SwitchError, match="already used"):
        folder.check()


def test_trials_may_be_added_but_not_left_out(tmp_path):
    def folder(*names):
        trials = [tmp_path / name for name in names]
        return ResumableFolder(tmp_path, "entry.json", "trial", {"steps": 1}, trials=trials, trial_files="*/trial.json")

    with folder("a").open(True):
        (tmp_path / "a").mkdir()
        (tmp_path / "a" / "trial.json").touch()
    assert folder("a", "b").check()
    with pytest.raises(SwitchError, match="also holds the trial a"):
        folder("b").check()


def test_an_interrupted_call_says_how_to_go_on(tmp_path, capsys):
    with pytest.raises(KeyboardInterrupt), ResumableFolder.for_plan(tmp_path, {}).open(False):
        raise KeyboardInterrupt
    assert capsys.readouterr().err == f"Stopped. Go on with: the same call, with out={str(tmp_path)!r}\n"
