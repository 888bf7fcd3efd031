"""The wheel, built from the sdist, does the main job away from the checkout."""

import json
import os
import zipfile
from pathlib import Path

import pytest

import agents
import baselines

ROOT = Path(__file__).parents[1]
PACKAGES = ("switch_env", "baselines", "agents", "switch_bench")


def files(folder):
    return sorted(path for path in folder.rglob("*") if path.is_file() and path.suffix != ".pyc")


@pytest.mark.slow
def test_the_wheel_runs_from_a_read_only_folder(tmp_path, process, light, light_flags):
    process("-m", "build", "--no-isolation", "--outdir", tmp_path / "dist", ROOT)
    (wheel,), site = (tmp_path / "dist").glob("*.whl"), tmp_path / "site"
    names = zipfile.ZipFile(wheel).namelist()
    assert {name.split("/")[0] for name in names if ".dist-info" not in name} == set(PACKAGES)
    assert all(f"{package}/py.typed" in names for package in PACKAGES)
    process("-m", "pip", "install", "--no-deps", "--no-index", "--target", site, wheel)
    installed = files(site)
    for path in site.rglob("*"):
        path.chmod(0o555)

    elsewhere = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(site)}}
    assert process("-c", "import agents; print(agents.__file__)", **elsewhere).startswith(str(site))
    program = site / "bin" / "switch-bench"
    answer = json.loads(process(program, "run", *light_flags, "--steps", 5000, "--json", **elsewhere))
    assert {"dqn", "ppo"} < {row["policy"] for row in answer["results"]} and (tmp_path / answer["report"]).exists()
    name = "pretrained:ppo/costly-cross"
    (row,) = json.loads(process(program, "evaluate", name, *light_flags, "--json", **elsewhere))["results"]
    assert row["cost"] == pytest.approx(baselines.evaluate(agents.load(name), light).cost)
    assert files(site) == installed  # root could have written there all the same
