from dataclasses import dataclass

import pytest

from switch_bench.output import progress_bars
from switch_bench.trials import NO_RESULT, Executor, Marker, Trial, TrialFolder, TrialKind, executor
from switch_env import SwitchError

HERE = Executor(1, None, None)
ENTRY = Marker("entry.json", "trial", {"steps": 1}, {})


@dataclass(frozen=True)
class Echo(Trial):
    """Its result is the text that it was asked for."""

    kind = TrialKind("unused:work")
    text: str = "fine"

    def write(self):
        if self.text == "unwritable":
            raise SwitchError("The disk is full.")
        self.path.mkdir(exist_ok=True)
        (self.path / "asked").write_text(self.text)

    def has_other_settings(self):
        return (self.path / "asked").exists() and (self.path / "asked").read_text() != self.text

    def stored_error(self):
        return "it erred" if (self.path / "result.json").read_text() == "error" else None


@pytest.fixture
def drive(tmp_path, monkeypatch):
    """Runs trials, each given as name=text, in this process. Returns those that ran, and the failures."""

    def run_locally(folders, *_):
        for folder in folders:
            text = (folder / "asked").read_text()
            if text not in ("crash", "silent"):
                (folder / "result.json").write_text(text)
            yield folder, "it crashed" if text == "crash" else None

    def run(keeps_going=False, **texts):
        trials = [Echo(tmp_path / name, text) for name, text in texts.items()]
        folder = TrialFolder(tmp_path, ENTRY, trials, HERE, "*/asked", keeps_going)
        ended = []
        with folder.open(True), progress_bars() as bars:
            failures = folder.run(folder.pending(), bars, lambda trial, _: ended.append(trial.path.name))
        return ended, {path.name: error for path, error in failures.items()}

    monkeypatch.setattr(executor, "run_locally", run_locally)
    return run


def test_only_a_result_with_no_failure_is_kept(drive):
    texts = {"a": "fine", "b": "error", "c": "crash", "d": "silent"}
    failures = {"b": "it erred", "c": "it crashed", "d": NO_RESULT}
    assert drive(**texts) == (["a", "b", "c", "d"], failures)
    assert drive(**texts) == (["b", "c", "d"], failures)


def test_trials_may_be_added_but_not_left_out_or_changed(drive):
    drive(a="fine")
    assert drive(a="fine", b="fine") == (["b"], {})
    with pytest.raises(SwitchError, match="also holds the trial a"):
        drive(b="fine")
    with pytest.raises(SwitchError, match="a was trained with other settings"):
        drive(a="other", b="fine")


def test_a_trial_that_cannot_be_written_ends_the_job_unless_it_keeps_going(drive):
    with pytest.raises(SwitchError, match="disk is full"):
        drive(a="unwritable", b="fine")
    assert drive(keeps_going=True, a="unwritable", b="fine") == (["b"], {"a": "The disk is full."})


def planned(path, plan):
    return TrialFolder(path, Marker.of_plan(plan), [], HERE)


def test_a_plan_is_resumed_until_it_is_finished(tmp_path):
    folder = planned(tmp_path / "out", {"seed": 0, "ppo": {"hidden": (4, 4)}})
    assert not folder.check() and not folder.path.exists()
    with folder.open(True):
        (folder.path / "results.json").touch()
    assert folder.check()
    with pytest.raises(SwitchError, match=r"other settings \(ppo.hidden\)"):
        planned(folder.path, {"seed": 0, "ppo": {"hidden": (8,)}}).check()
    with folder.open(True):
        with pytest.raises(SwitchError, match="Another process"), folder.open(True):
            pass
        folder.finish()
    with pytest.raises(SwitchError, match="already used"):
        folder.check()


def test_an_interrupted_call_says_how_to_go_on(tmp_path, capsys):
    with pytest.raises(KeyboardInterrupt), planned(tmp_path, {}).open(False):
        raise KeyboardInterrupt
    assert capsys.readouterr().err == f"Stopped. Go on with: the same call, with out={str(tmp_path)!r}\n"
