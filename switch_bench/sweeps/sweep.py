"""`sweep`: scenarios × algorithms × seeds."""

import hashlib
import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import agents
from agents.algorithms import RECIPES
from agents.storage import RESULT, SETTINGS, RunSettings
from baselines.evaluation import DISCOUNTED
from baselines.scoring import make_request
from switch_bench.output import as_csv, oracle_bar, print_problem, print_status, progress_bars
from switch_bench.runs.results import read_results, scores
from switch_bench.runs.rows import Scoring, score_runs
from switch_bench.runs.trial import chosen_algorithms, compile_ahead, solve_ahead
from switch_bench.storage import provenance, records_its_call, slug
from switch_bench.sweeps.report import write_report
from switch_bench.sweeps.results import SWEEP, SweepResults
from switch_bench.sweeps.summary import summarise
from switch_bench.trials import TRAINING_TRIAL, Executor, ResumableFolder, parse_seeds
from switch_env import Scenario, SwitchError
from switch_env.catalog import DEFAULT, ScenarioLike, get_scenario
from switch_env.storage import read_json, write_file, write_json
from switch_env.support import SOLVER_MEMORY

if TYPE_CHECKING:
    from rich.progress import Progress

Trials = Mapping[Path, RunSettings]


class Grid(NamedTuple):
    """What a sweep trains."""

    scenarios: list[Scenario]
    algorithms: str | Sequence[str] | None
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


@records_its_call
def sweep(
    scenarios: ScenarioLike | Sequence[ScenarioLike] = DEFAULT,
    *,
    algorithms: str | Sequence[str] | None = None,
    seeds: str | Iterable[int] = (0, 1, 2),
    out: str | Path | None = None,
    criterion: str = DISCOUNTED,
    slots: int | None = None,
    max_memory: float | None = None,
    workers: int | None = None,
    ray_address: str | None = None,
    settings: Mapping[str, Any] | None = None,
    **overrides: Any,
) -> SweepResults:
    """Train each scenario, algorithm and seed that is unfinished in `out`, then summarise every trial that finished.

    Trials run in `workers` local processes, or on the Ray cluster at `ray_address`. `max_memory` limits the exact
    methods in each trial; where it is given, Ray also reserves it. The rest is as in `run`.
    """
    listed = scenarios if isinstance(scenarios, list | tuple) else [scenarios]
    seeds = parse_seeds(seeds)
    settings = {"criterion": criterion, **(settings or {}), **overrides}
    grid = Grid([get_scenario(each) for each in listed], algorithms, seeds, settings)  # type: ignore[arg-type]
    limit = SOLVER_MEMORY if max_memory is None else max_memory
    scoring: dict[str, Any] = {"criterion": criterion, "slots": slots, "max_memory": limit}
    for scenario in grid.scenarios:
        make_request(scenario, **scoring)
    planned = grid.trials()
    folder = Path(out) if out else _default_folder(planned)
    trials = {folder / path: run for path, run in planned.items()}
    executor = Executor.checked(workers, ray_address, max_memory)
    no_results: dict[str, Any] = {**provenance(), "scenarios": [], "summary": [], "failed": []}
    resumable = ResumableFolder(
        folder, SWEEP, "sweep", other_keys=no_results, trials=trials, trial_files=f"*/*/seed-*/{SETTINGS}"
    )

    with resumable.open(bool(out)), progress_bars() as bars:
        _check_settings(trials, settings)
        for scenario in grid.scenarios:
            scenario.store(folder)
            with oracle_bar(bars):
                solve_ahead(scenario, criterion, limit)
        failures = _prepare(trials, folder)
        pending = [path for path in trials if path not in failures and not (path / RESULT).exists()]
        print_status(f"Sweeping in {folder}: {len(pending)} of {len(trials)} trials to train")
        if pending and not ray_address:
            compile_ahead(trials[path] for path in pending)
        failures |= executor.run(TRAINING_TRIAL, pending, folder, bars)
        scored = [_scores(scenario, trials, failures, folder, scoring, bars) for scenario in grid.scenarios]
        failed = [{"path": path.relative_to(folder).as_posix(), "error": error} for path, error in failures.items()]
        document = provenance() | {"scenarios": scored, "summary": summarise(scored), "failed": failed}
        write_json(folder / SWEEP, "sweep", document)
        rows = [{"scenario": part["scenario"]["name"]} | row for part in scored for row in part["results"]]
        write_file(folder / "results.csv", as_csv(rows))
        report = write_report(folder, folder, bars)

    for path, error in failures.items():
        print_problem("Failed", f"{path}: {error}")
    return SweepResults(document["summary"], rows, failed, folder, report, document)


def _default_folder(trials: Trials) -> Path:
    """The same sweep gets the same folder, so that a rerun finds its finished trials."""
    content = [[str(path), run.scenario.to_dict(whole=False), run.recipe.model_dump()] for path, run in trials.items()]
    return Path("runs") / f"sweep-{hashlib.sha256(json.dumps(content).encode()).hexdigest()[:8]}"


def _check_settings(trials: dict[Path, RunSettings], settings: Mapping[str, Any]) -> None:
    """Refuse a stored trial that has other settings than those asked for now."""
    for path in trials:
        try:
            stored = RunSettings.read(path)
        except SwitchError:
            continue  # it is new, or else damaged and fails alone later
        if read_json(path / SETTINGS, "run")["version"] == 1 and _same_request(stored, trials[path], settings):
            print_status(f"{path} keeps the recipe of the release that began it.")
            trials[path] = replace(trials[path], recipe=stored.recipe)
        elif stored != trials[path]:
            raise SwitchError(f"{path} was trained with other settings; repeat those, or use another --out.")


def _same_request(stored: RunSettings, asked: RunSettings, settings: Mapping[str, Any]) -> bool:
    """Whether a trial of release 0.1.0 has the settings that were given. It keeps the defaults of its day."""
    given = {*settings, *settings.get(asked.algorithm, ())} - {"criterion", *RECIPES}
    same = all(getattr(stored.recipe, key) == getattr(asked.recipe, key) for key in given)
    return same and stored.scenario == asked.scenario


def _prepare(trials: Trials, folder: Path) -> dict[Path, str]:
    failures = {}
    for path, run in trials.items():
        try:
            if not (path / SETTINGS).exists():
                run.create(path, shared=folder)
        except SwitchError as error:
            failures[path] = str(error)
    return failures


def _scores(
    scenario: Scenario, trials: Trials, failures: dict[Path, str], folder: Path, scoring: Scoring, bars: "Progress"
) -> dict[str, Any]:
    """One scenario's baselines and finished trials. A trial that cannot be read joins `failures`."""
    finished, extras = {}, []
    for path, run in trials.items():
        if run.scenario is not scenario or path in failures:
            continue
        try:
            training, _ = read_results(path / RESULT)["training"], agents.load(path)
        except SwitchError as error:
            failures[path] = str(error)
            continue
        finished[f"{run.algorithm} seed {run.seed}"] = path
        extra = {"algorithm": run.algorithm, "seed": run.seed, "path": path.relative_to(folder).as_posix()}
        extras.append(extra | {key: training[key] for key in ("steps", "seconds", "monitor_seconds")})
    rules, learnt = score_runs(finished, scenario, scoring, bars)
    rows = [row | extra for row, extra in zip(learnt, extras, strict=True)]
    return scores(scenario, scoring["criterion"], rules + sorted(rows, key=lambda row: (row["algorithm"], row["seed"])))
