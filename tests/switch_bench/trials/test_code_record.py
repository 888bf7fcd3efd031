"""A stored trial counts only while the code that it ran is unchanged."""

import importlib
import json
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest

import baselines
import switch_bench
from switch_bench.storage import provenance, provenance_with_earlier
from switch_bench.trials.code_record import Code, read_record
from switch_env import SwitchError

QUICK = "costly-cross-buffer-8"
SAMPLES = Path(__file__).parents[2] / "samples"
LIBRARY = "def act(q):\n    return (q[:, 1] + q[:, 2] > q[:, 0] + q[:, 3] + {}).astype(int)\n"


@pytest.fixture
def library(tmp_path, monkeypatch):
    """The file of a package on the path, outside the user's folder."""
    package = tmp_path / "elsewhere" / "own_library"
    package.mkdir(parents=True)
    (package / "__init__.py").write_text(LIBRARY.format(0))
    monkeypatch.syspath_prepend(package.parent)
    yield package / "__init__.py"
    for name in ("own_library", "lazy_entrant"):
        sys.modules.pop(name, None)


def test_loaded_files_and_versions_are_compared(library, tmp_path, monkeypatch):
    library.with_name("recipes.toml").write_text("rate = 1")
    importlib.import_module("own_library")
    record = Code().loaded(tmp_path / "trial")
    assert record["packages"]["numpy"] == np.__version__ and "json" not in record["sources"]
    assert "baselines/rules/builtin/max_weight.py" in record["sources"]["baselines"]["files"]
    record["sources"] = {"own_library": record["sources"]["own_library"]}

    library.with_name("never_imported.py").touch()
    assert not list(Code().changes(record))
    library.with_name("recipes.toml").write_text("rate = 2")
    record["packages"]["numpy"] = "1.0"
    assert list(Code().changes(record)) == [str(library.with_name("recipes.toml")), "numpy (then 1.0)"]

    other = shutil.copytree(library.parent, tmp_path / "branch" / "own_library") / library.name
    other.write_text(LIBRARY.format(1))
    monkeypatch.syspath_prepend(tmp_path / "branch")
    del sys.modules["own_library"]
    assert str(other) in Code().changes(record)


@pytest.mark.slow
def test_an_edited_library_gets_new_results_and_the_old_ones_stay(bench, forked_trials, library):
    Path("lazy_entrant.py").write_text("def train(task):\n    import own_library\n    return own_library.act\n")

    def suite(**more):
        return switch_bench.suite("lazy_entrant.py", tasks=QUICK, seeds=[0], report=False, **more)

    first = suite()
    library.write_text(LIBRARY.format(100))
    with pytest.raises(SwitchError, match=r"own_library.*has changed.*another --out"):
        suite(out=first.path)
    second = suite()
    truth = baselines.evaluate(lambda q: np.zeros(len(q), dtype=int), QUICK).gap_percent
    assert second.results[0]["measured_gap_percent"] == pytest.approx(truth) and second.path != first.path
    library.write_text(LIBRARY.format(0))
    assert suite().results == first.results  # a new trial's seconds would differ


def test_an_earlier_release_s_trials_keep_their_provenance(tmp_path, capsys):
    folder = shutil.copytree(SAMPLES / "v3" / "suite", tmp_path / "suite")
    stored = json.loads((folder / "suite.json").read_text())
    again = switch_bench.suite("exhaustive", suite="v1", tasks="phases", seeds=[0], out=folder)
    assert (again.command, again.versions) == (stored["command"], stored["versions"])
    assert "kept unchecked" in " ".join(capsys.readouterr().err.split())


def test_trials_of_two_releases_name_both_however_often_they_are_resumed():
    stored = {"command": "old", "versions": provenance()["versions"] | {"switch-env": "0.0.1"}}
    mixed = provenance_with_earlier(stored, ["a"], are_all=False)
    assert mixed["versions"]["switch-env"].startswith("0.0.1 and ") and mixed["versions"]["numpy"] == np.__version__
    assert mixed["earlier"] == stored | {"trials": ["a"]}
    assert provenance_with_earlier(mixed, ["a"], are_all=False) == mixed


def test_a_stored_record_is_read():
    assert "numpy (then 1.26.4)" in Code().changes(read_record(SAMPLES / "v4" / "trial"))
