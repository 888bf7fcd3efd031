"""A trial of `loads`: a few points, with all that another machine needs to measure them."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import cloudpickle

from agents.storage import POLICY, RESULT
from baselines.scoring import is_baseline, measure_point
from switch_bench.runs.policies import find_policy
from switch_bench.runs.user_rules import pack_rule, unpack_rule
from switch_bench.storage import path_within
from switch_bench.trials import TRIAL, Trial, TrialKind, error_text
from switch_env import Scenario, SwitchError
from switch_env.scenario import quietly
from switch_env.storage import read_json, write_file, write_json

PackedPolicy = tuple[str, bytes | None]  # a policy's name or a file's suffix, and that file's content


def pack_policy(policy: Any) -> PackedPolicy:
    """A policy in a form that another process or machine can load."""
    text = os.fspath(policy) if isinstance(policy, os.PathLike) else policy
    if isinstance(text, str) and is_baseline(text):
        packed = pack_rule(text)
        return (".pickle", packed) if packed else (text, None)
    if isinstance(text, str):
        path = Path(text, POLICY) if os.path.isdir(text) else Path(text)
        return (path.suffix or ".safetensors", path.read_bytes()) if path.is_file() else (text, None)
    try:
        return ".pickle", cloudpickle.dumps((policy, []))
    except Exception as error:  # it may hold anything
        raise SwitchError(f"Cannot send a policy to a trial: {error}. Save it, and give its path.") from error


@dataclass(frozen=True)
class LoadTrial(Trial):
    """Points to measure, each a policy and a scaled scenario. `settings` are keywords of `measure_point`."""

    kind = TrialKind(f"{__name__}:measure")
    points: Sequence[tuple[PackedPolicy, Scenario]]
    settings: Mapping[str, Any]

    def write(self) -> None:
        """List the points, and store each policy's file once."""
        self.path.mkdir(parents=True, exist_ok=True)
        listed = []
        files: dict[bytes, str] = {}
        for (name, content), scenario in self.points:
            if content is None:
                policy = {"policy": name}
            else:
                policy = {"file": files.setdefault(content, f"policy-{len(files)}{name}")}
            listed.append(policy | {"scenario": scenario.store(self.path)})
        for content, name in files.items():
            write_file(self.path / name, content)
        write_json(self.path / TRIAL, "trial", {"points": listed, "settings": dict(self.settings)})

    def rows(self, failure: str | None) -> list[dict[str, Any]]:
        """A row for each point. If the trial failed, each has only that `error`."""
        if failure:
            return [{"error": failure} for _ in self.points]
        return list(read_json(self.path / RESULT, "trial")["rows"])


def measure(folder: Path, on_progress: Callable[[int, int], None], max_memory: float) -> None:
    """Write a row for each point, or its `error`."""
    asked = read_json(folder / TRIAL, "trial")
    rows = []
    for point in asked["points"]:
        try:
            with quietly():
                scenario = Scenario.from_dict(point["scenario"], folder)
            rows.append(measure_point(find_policy(_unpacked(point, folder), scenario), scenario, **asked["settings"]))
        except Exception as error:  # a user's policy can raise anything
            rows.append({"error": error_text(error)})
        on_progress(len(rows), len(asked["points"]))
    write_json(folder / RESULT, "trial", {"rows": rows})


def _unpacked(point: Mapping[str, Any], folder: Path) -> Any:
    if "policy" in point:
        return point["policy"]
    path = path_within(folder, point["file"])
    if path.suffix != ".pickle":
        return path
    return unpack_rule(path.read_bytes())  # any other policy was packed as a name with no rules
