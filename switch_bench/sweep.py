"""`switch-bench sweep`: scenarios × algorithms × seeds."""

import hashlib
import json
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from agents.run_folder import RESULT, SETTINGS, RunSettings, locked
from baselines.box import why_no_oracle
from baselines.criteria import DISCOUNTED
from baselines.simulation import usable_cores
from switch_bench.benchmark import chosen_algorithms
from switch_bench.evaluating import Scoring, benchmark_baselines, check_scoring, score
from switch_bench.exports import as_csv
from switch_bench.folders import slug
from switch_bench.local_trials import Outcome, train_locally
from switch_bench.policies import load_agent
from switch_bench.ray_trials import check_cluster, train_on_ray
from switch_bench.report import write_report
from switch_bench.results import SWEEP, provenance, read_results, read_sweep, scores
from switch_bench.summary import summarise, summary_table
from switch_bench.terminal import complain, print_json, print_table, printable, progress_bars, say, tell
from switch_env import Scenario, SwitchError
from switch_env.limits import whole_number
from switch_env.storage import new_folder, stamp, write_file, write_json

if TYPE_CHECKING:
    from rich.progress import Progress

_MAX_SEEDS = 10_000
Trials = Mapping[Path, RunSettings]


class Grid(NamedTuple):
    """What a sweep trains."""

    scenarios: list[Scenario]
    algorithms: str | None
    seeds: list[int]
    settings: dict[str, Any]

    def trials(self) -> dict[Path, RunSettings]:
        """Each trial by its folder within the sweep's."""
        names = [slug(scenario.name) for scenario in self.scenarios]
        for name in names:
            if names.count(name) > 1:
                raise SwitchError(f"Two scenarios would share the folder {name}; give each its own name.")
        return {
            Path(name, algorithm, f"seed-{seed}"): RunSettings.of(algorithm, scenario, seed, self.settings)
            for name, scenario in zip(names, self.scenarios, strict=True)
            for algorithm in chosen_algorithms(self.algorithms, scenario)
            for seed in self.seeds
        }


def parse_seeds(text: str) -> list[int]:
    """The seeds of `0,1,2` or `0-2`."""
    seeds: list[int] = []
    for part in text.split(","):
        found = re.fullmatch(r"\s*(\d{1,18})(?:-(\d{1,18}))?\s*", part)
        span = range(int(found[1]), int(found[2] or found[1]) + 1) if found else range(0)
        if not 0 < len(span) <= _MAX_SEEDS - len(seeds):
            raise SwitchError(f"--seeds has {part!r}; give up to {_MAX_SEEDS:,} seeds, as in 0,1,2 or 0-4.")
        seeds += span
    return list(dict.fromkeys(seeds))


def run_sweep(
    grid: Grid, scoring: Scoring, out: Path | None, workers: int | None, ray_address: str | None, as_json: bool
) -> bool:
    """Train what is unfinished, then summarise every trial that finished. Returns whether all did."""
    workers = usable_cores() if workers is None else whole_number("--workers", workers, 1, 1024)
    for scenario in grid.scenarios:
        check_scoring(scenario, scoring)
    planned = grid.trials()
    folder = out or _default_folder(planned)
    trials = {folder / path: run for path, run in planned.items()}
    if ray_address:
        check_cluster(ray_address)
    _open(folder, trials)

    with locked(folder), progress_bars() as bars:
        failures = _prepare(trials)
        pending = [path for path in trials if path not in failures and not (path / RESULT).exists()]
        tell(f"Sweeping in {folder}: {len(pending)} of {len(trials)} trials to train")
        for path, error in _train(pending, folder, workers, ray_address, bars):
            tell(f"{path.relative_to(folder)}: {'failed' if error else 'finished'}")
            failures |= {path: error} if error else {}
        scored = [_scores(scenario, trials, failures, folder, scoring, bars) for scenario in grid.scenarios]
        failed = [{"path": path.relative_to(folder).as_posix(), "error": error} for path, error in failures.items()]
        document = provenance() | {"scenarios": scored, "summary": summarise(scored), "failed": failed}
        write_json(folder / SWEEP, "sweep", document)
        rows = [{"scenario": part["scenario"]["name"]} | row for part in scored for row in part["results"]]
        write_file(folder / "results.csv", as_csv(rows))
        report = write_report(folder, folder, bars)

    for path, error in failures.items():
        complain("Failed", f"{path}: {error}")
    if as_json:
        brief = [
            part | {"scenario": item.to_dict(whole=False)} for part, item in zip(scored, grid.scenarios, strict=True)
        ]
        print_json(stamp("sweep") | document | {"scenarios": brief, "path": str(folder), "report": str(report)})
    else:
        print_table(summary_table(document["summary"]))
        say(f"Report: {report}")
    return not failures


def _default_folder(trials: Trials) -> Path:
    """The same sweep gets the same folder, so that a rerun finds its finished trials."""
    content = [[str(path), run.scenario.to_dict(whole=False), run.recipe.model_dump()] for path, run in trials.items()]
    return Path("runs") / f"sweep-{hashlib.sha256(json.dumps(content).encode()).hexdigest()[:8]}"


def _open(folder: Path, trials: Trials) -> None:
    """Start a sweep's folder, or check that an earlier sweep's trials are the ones asked for now."""
    if not (folder / SWEEP).exists():
        write_json(new_folder(folder) / SWEEP, "sweep", provenance() | {"scenarios": [], "summary": [], "failed": []})
        return
    read_sweep(folder / SWEEP)
    for settings in sorted(folder.glob(f"*/*/seed-*/{SETTINGS}")):
        path = settings.parent
        if path not in trials:  # its summary would hide runs that were made
            raise SwitchError(
                f"{folder} also holds the trial {path.relative_to(folder)}; include it, or use another --out."
            )
        try:
            stored = RunSettings.read(path)
        except SwitchError:
            continue  # it fails alone, later
        if stored != trials[path]:
            raise SwitchError(f"{path} was trained with other settings; repeat those, or use another --out.")


def _prepare(trials: Trials) -> dict[Path, str]:
    failures = {}
    for path, run in trials.items():
        try:
            if not (path / SETTINGS).exists():
                run.create(path)
        except SwitchError as error:
            failures[path] = str(error)
    return failures


def _train(
    pending: list[Path], folder: Path, workers: int, ray_address: str | None, bars: "Progress"
) -> Iterator[Outcome]:
    overall, tasks = bars.add_task("trials", total=len(pending)), {}

    def show(path: Path, done: float) -> None:
        if path not in tasks:
            tasks[path] = bars.add_task(printable(path.relative_to(folder)), total=1)
        bars.update(tasks[path], completed=done)

    outcomes = train_on_ray(pending, ray_address) if ray_address and pending else train_locally(pending, workers, show)
    for path, error in outcomes:
        bars.advance(overall)
        if path in tasks:
            bars.remove_task(tasks[path])
        yield path, error


def _scores(
    scenario: Scenario, trials: Trials, failures: dict[Path, str], folder: Path, scoring: Scoring, bars: "Progress"
) -> dict[str, Any]:
    """One scenario's baselines and finished trials. A trial that cannot be read joins `failures`."""
    # A trial's own score serves where it is exact; otherwise it must meet the baselines on the same traffic.
    own_score = scoring["criterion"] == DISCOUNTED and not why_no_oracle(scenario)
    policies, extras, rows = [], [], []
    for path, run in trials.items():
        if run.scenario is not scenario or path in failures:
            continue
        name = f"{run.algorithm} seed {run.seed}"
        try:
            result, policy = read_results(path / RESULT), load_agent(path, name)
        except SwitchError as error:
            failures[path] = str(error)
            continue
        extra = {
            "policy": name,
            "algorithm": run.algorithm,
            "seed": run.seed,
            "path": path.relative_to(folder).as_posix(),
        }
        extra |= {key: result["training"][key] for key in ("steps", "seconds", "monitor_seconds")}
        if own_score and result["results"][0]["method"] == "exact":
            rows.append(result["results"][0] | extra)
        else:
            policies.append(policy)
            extras.append(extra)
    rules = benchmark_baselines(scenario)
    fresh = score([*rules, *policies], scenario, scoring, bars)
    rows += [row | extra for row, extra in zip(fresh[len(rules) :], extras, strict=True)]
    rows.sort(key=lambda row: (row["algorithm"], row["seed"]))
    return scores(scenario, scoring["criterion"], fresh[: len(rules)] + rows)
