"""`sweep`: scenarios × algorithms × seeds."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import agents
from agents.storage import RESULT, SETTINGS, RunSettings
from baselines.evaluation import DISCOUNTED
from baselines.scoring import make_request
from switch_bench.arguments import parse_seeds
from switch_bench.output import as_csv, oracle_bar, print_problem, print_status, progress_bars
from switch_bench.runs.results import read_results, scores
from switch_bench.runs.rows import Scoring, score_runs
from switch_bench.runs.trial import TrainingTrial, chosen_algorithms, compile_ahead, solve_ahead
from switch_bench.storage import provenance, records_its_call, short_hash, slug, with_released_recipe
from switch_bench.sweeps.report import write_report
from switch_bench.sweeps.results import SWEEP, SweepResults
from switch_bench.sweeps.summary import summarise
from switch_bench.trials import Executor, Marker, TrialFolder, folder_for_this_code
from switch_env import Scenario, SwitchError
from switch_env.catalog import DEFAULT, ScenarioLike, get_scenario
from switch_env.storage import write_file, write_json
from switch_env.support import SOLVER_MEMORY

if TYPE_CHECKING:
    from rich.progress import Progress

_TRIAL_FILES = f"*/*/seed-*/{SETTINGS}"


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
    bound: str = "ports",
    workers: int | None = None,
    ray_address: str | None = None,
    settings: Mapping[str, Any] | None = None,
    **overrides: Any,
) -> SweepResults:
    """Train each scenario, algorithm and seed that is unfinished in `out`, then summarise every trial that finished.

    Trials run in `workers` local processes, or on the Ray cluster at `ray_address`. `max_memory` limits the exact
    methods in each trial; where it is given, Ray also reserves it. The rest is as in `run`.
    """
    listed: Sequence[Any] = scenarios if isinstance(scenarios, list | tuple) else [scenarios]
    seeds = parse_seeds(seeds)
    settings = {"criterion": criterion, **(settings or {}), **overrides}
    chosen = [get_scenario(each) for each in listed]
    limit = SOLVER_MEMORY if max_memory is None else max_memory
    scoring: dict[str, Any] = {"criterion": criterion, "slots": slots, "max_memory": limit, "bound": bound}
    for scenario in chosen:
        make_request(scenario, **scoring)  # refuses what could not be scored

    runs = _runs(chosen, algorithms, seeds, settings)
    path = Path(out) if out else folder_for_this_code(_default_folder(runs), _TRIAL_FILES)
    trials = [
        TrainingTrial(path / place, with_released_recipe(run, path / place, settings), shared=path)
        for place, run in runs.items()
    ]
    no_results: dict[str, Any] = provenance() | {"scenarios": [], "summary": [], "failed": []}
    marker = Marker(SWEEP, "sweep", settings={}, other_keys=no_results)
    executor = Executor.checked(workers, ray_address, max_memory)
    folder = TrialFolder(path, marker, trials, executor, trial_files=_TRIAL_FILES, keeps_going=True)

    with folder.open(bool(out)), progress_bars() as bars:
        for scenario in chosen:
            scenario.store(path)
            with oracle_bar(bars):
                solve_ahead(scenario, criterion, limit)
        pending = folder.pending()
        print_status(f"Sweeping in {path}: {len(pending)} of {len(trials)} trials to train")
        if pending and not ray_address:
            compile_ahead(trial.run for trial in pending)
        failures = folder.run(pending, bars)

        scored = [_scores(scenario, folder, failures, scoring, bars) for scenario in chosen]
        failed = [{"path": trial.relative_to(path).as_posix(), "error": error} for trial, error in failures.items()]
        document = folder.provenance() | {"scenarios": scored, "summary": summarise(scored), "failed": failed}
        write_json(path / SWEEP, "sweep", document)
        rows = [{"scenario": part["scenario"]["name"]} | row for part in scored for row in part["results"]]
        write_file(path / "results.csv", as_csv(rows))
        report = write_report(path, path, bars)

    for trial, error in failures.items():
        print_problem("Failed", f"{trial}: {error}")
    return SweepResults(document["summary"], rows, failed, path, report, document)


def _runs(
    scenarios: Sequence[Scenario],
    algorithms: str | Sequence[str] | None,
    seeds: Sequence[int],
    settings: dict[str, Any],
) -> dict[Path, RunSettings]:
    """What each trial trains, by its folder within the sweep's."""
    names = [slug(scenario.name) for scenario in scenarios]
    for name in names:
        if names.count(name) > 1:
            raise SwitchError(f"Two scenarios would share the folder {name}; give each its own name.")
    return {
        Path(name, algorithm, f"seed-{seed}"): RunSettings.of(algorithm, scenario, seed, settings)
        for name, scenario in zip(names, scenarios, strict=True)
        for algorithm in chosen_algorithms(algorithms, scenario)
        for seed in seeds
    }


def _default_folder(runs: Mapping[Path, RunSettings]) -> Path:
    """The same sweep gets the same folder, so that a rerun finds its finished trials."""
    content = [[str(path), run.scenario.to_dict(whole=False), run.recipe.model_dump()] for path, run in runs.items()]
    return Path("runs") / f"sweep-{short_hash(content)}"


def _scores(
    scenario: Scenario,
    folder: TrialFolder[TrainingTrial],
    failures: dict[Path, str],
    scoring: Scoring,
    bars: "Progress",
) -> dict[str, Any]:
    """One scenario's baselines and finished trials. A trial that cannot be read joins `failures`."""
    finished = {}
    extras = []
    for trial in folder.trials:
        run = trial.run
        if run.scenario is not scenario or trial.path in failures:
            continue
        try:
            training = read_results(trial.path / RESULT)["training"]
            agents.load(trial.path)  # refuses a damaged policy
        except SwitchError as error:
            failures[trial.path] = str(error)
            continue
        finished[f"{run.algorithm} seed {run.seed}"] = trial.path
        extra = {"algorithm": run.algorithm, "seed": run.seed, "path": trial.path.relative_to(folder.path).as_posix()}
        extras.append(extra | {key: training[key] for key in ("steps", "seconds", "monitor_seconds")})
    rules, learnt = score_runs(finished, scenario, scoring, bars)
    rows = [row | extra for row, extra in zip(learnt, extras, strict=True)]
    rows.sort(key=lambda row: (row["algorithm"], row["seed"]))
    return scores(scenario, scoring["criterion"], rules + rows)
