"""`verify` and scripts/add_reference.py, on a stored result that is changed or damaged."""

import io
import json
import runpy
import shutil
import zipfile
from pathlib import Path

import numpy as np
import pytest

import switch_bench
from baselines.scoring import TablePolicy, score_table, tasks
from baselines.scoring.request import Effort
from switch_bench.suites.score import summary
from switch_env import SUITES, SwitchError

SCRIPT = Path(__file__).parents[3] / "scripts" / "add_reference.py"
TABLE = "phases/seed-0/policy.npz"
GAP = 29.2556
SIMULATED = {"verifiable": False, "method": "simulate"}


@pytest.fixture
def folder(samples, tmp_path):
    return shutil.copytree(samples / "v3" / "suite", tmp_path / "suite")


def claim(folder, **changes):
    """Change the trial's row, and the score to match."""
    entry = json.loads((folder / "suite.json").read_text())
    entry["results"][0] |= changes
    (folder / "suite.json").write_text(json.dumps(entry | summary(SUITES["v1"], entry["results"], entry["steps"])))


@pytest.mark.parametrize(
    ("changes", "status"),
    [
        (SIMULATED, "confirmed"),
        (SIMULATED | {"gap_percent": 1.0}, "wrong"),
        ({"gap_percent": 1000.0, "mark": "capped"}, "wrong"),
    ],
)
def test_a_table_is_checked_whatever_its_row_says(folder, changes, status):
    claim(folder, **changes)
    found = switch_bench.verify(folder)
    assert found["results"][0]["status"] == status and found["verified"] == (status == "confirmed")
    assert [found["proved_low"], found["proved_high"]] == pytest.approx([GAP, GAP], rel=1e-3)


def test_a_gap_without_a_table_proves_nothing_and_is_shipped_only_on_request(folder, capsys):
    claim(folder, gap_percent=1.0, **SIMULATED)
    (folder / TABLE).unlink()
    found = switch_bench.verify(folder)
    assert not found["verified"] and not found["problems"]
    assert [found["proved_low"], found["proved_high"]] == pytest.approx([0, 1000])
    check = runpy.run_path(str(SCRIPT))["check"]
    with pytest.raises(SwitchError, match=r"at most 1000%.*phases, seed 0.*--allow-unproved"):
        check(folder, allow_unproved=False)
    check(folder, allow_unproved=True)
    assert "phases, seed 0" in capsys.readouterr().err


def with_entry(value):
    def change(probs):
        probs = probs.astype(float)
        probs.flat[7] = value
        return probs

    return change


DAMAGE = {
    "nan": with_entry(np.nan),
    "infinite": with_entry(np.inf),
    "a half too many": with_entry(0.5),
    "negative": lambda probs: 2.0 * probs - 0.5,
    "short of one": lambda probs: 0.99 * probs,
    "zeros": np.zeros_like,
    "flat": np.ravel,
    "scalar": lambda probs: 1.0,
    "empty": lambda probs: probs[:0],
    "an action short": lambda probs: probs[..., :1],
    "complex": lambda probs: probs.astype(complex),
    "text": lambda probs: probs.astype(str),
    "objects": lambda probs: probs.astype(object),
}


def assert_refused(folder):
    found = switch_bench.verify(folder)
    assert found["results"][0]["status"] == "wrong" and "policy.npz" in found["problems"][0]


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_table_that_holds_no_probabilities_is_wrong(folder, damage):
    with np.load(folder / TABLE) as stored:
        arrays = dict(stored)
    np.savez(folder / TABLE, probs=DAMAGE[damage](arrays["probs"]), stamp=arrays["stamp"])
    assert_refused(folder)


@pytest.mark.parametrize("member", ["probs.npy", "stamp.npy"])
@pytest.mark.parametrize("content", [None, b"", b"[]", b"\x93NUMPY\x01\x00\x08\x00{'a': (\n"])
def test_an_archive_that_lacks_an_array_is_wrong(folder, member, content):
    whole = zipfile.ZipFile(io.BytesIO((folder / TABLE).read_bytes()))
    with zipfile.ZipFile(folder / TABLE, "w") as archive:
        for name in whole.namelist():
            if name != member:
                archive.writestr(name, whole.read(name))
            elif content is not None:
                archive.writestr(name, content)
    assert_refused(folder)


def test_a_cut_or_a_changed_byte_is_refused_or_harmless(folder):
    path, scenario = folder / TABLE, SUITES["v1"].scenario("phases")
    whole, probs = path.read_bytes(), TablePolicy.load(path, scenario).probs
    for place in [*range(100), *range(len(whole) - 150, len(whole))]:  # the headers and the directory
        for content in (whole[:place], whole[:place] + bytes([whole[place] ^ 0x41]) + whole[place + 1 :]):
            path.write_bytes(content)
            try:
                assert np.array_equal(TablePolicy.load(path, scenario).probs, probs)
            except SwitchError as error:
                assert "policy.npz" in str(error)


def test_a_table_that_only_brackets_a_gap_bounds_the_score(folder):
    task = SUITES["v1"].task("weighted")
    path = folder / "weighted" / "seed-0" / "policy.npz"
    path.parent.mkdir(parents=True)
    table = TablePolicy("even", task.scenario, np.full((1, 9, 9, 9, 9, 2), 0.5))
    table.save(path)
    bracket = score_table(table, task, 1000)
    low = max(bracket.gap_low, 0)
    claim(folder, task="weighted", gap_percent=low + 1, verifiable=False, method="bracket")
    found = switch_bench.verify(folder)
    assert found["results"][0]["status"] == "not verifiable"
    assert [found["proved_low"], found["proved_high"]] == pytest.approx([low, min(bracket.gap_high, 1000)])
    claim(folder, method="exact")
    assert switch_bench.verify(folder)["results"][0]["status"] == "wrong"


@pytest.mark.parametrize(("version", "verified"), [(2, True), (3, False)])
def test_a_bootstrap_interval_is_replaced_in_an_older_result_and_wrong_in_a_newer(samples, tmp_path, version, verified):
    folder = shutil.copytree(samples / "v4" / "suite", tmp_path / "suite")
    assert switch_bench.verify(folder)["verified"]
    entry = json.loads((folder / "suite.json").read_text())
    (folder / "suite.json").write_text(json.dumps(entry | {"version": version, "low": 7.39, "high": 8.99}))
    found = switch_bench.verify(folder)
    assert found["verified"] == verified
    if verified:
        assert [found["low"], found["high"]] == pytest.approx([5.989, 10.422], abs=1e-3)


def test_a_table_is_proved_even_if_its_trial_had_no_work_to_spare(monkeypatch):
    task = SUITES["v1"].task("any-start", 100)
    claimed, table = tasks.score_task("c-max-weight", task, ceiling=1000)
    monkeypatch.setattr(tasks, "_TABLE_EFFORT", Effort(work=1e6, memory=tasks._TABLE_EFFORT.memory))
    proved = tasks.score_table(table, task, 1000)
    assert proved.method == "exact" and proved.gap_percent == pytest.approx(claimed.gap_percent, rel=1e-3)
