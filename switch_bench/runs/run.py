"""`run`: solve, train the agents side by side, score them, and write the report."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from agents.storage import RunSettings
from baselines.evaluation import DISCOUNTED
from baselines.scoring import make_request
from switch_bench.output import Row, oracle_bar, print_status, progress_bars
from switch_bench.runs.report import write_report
from switch_bench.runs.results import Results, write_results
from switch_bench.runs.rows import Scoring, score_rules, score_runs
from switch_bench.runs.tables import by_cost
from switch_bench.runs.trial import TrainingTrial, chosen_algorithms, compile_ahead, solve_ahead
from switch_bench.storage import choose_folder, records_its_call, tensorboard_command
from switch_bench.trials import Executor, Marker, TrialFolder
from switch_env import Scenario
from switch_env.catalog import DEFAULT, ScenarioLike, get_scenario
from switch_env.support import SOLVER_MEMORY, SwitchError

if TYPE_CHECKING:
    from rich.progress import Progress


@records_its_call
def run(
    scenario: ScenarioLike = DEFAULT,
    *,
    algorithms: str | Sequence[str] | None = None,
    seed: int = 0,
    out: str | Path | None = None,
    criterion: str = DISCOUNTED,
    slots: int | None = None,
    max_memory: float = SOLVER_MEMORY,
    bound: str = "ports",
    settings: Mapping[str, Any] | None = None,
    **overrides: Any,
) -> Results:
    """Train the agents side by side, score them and the baselines, and write the results and the report.

    `settings`, and further keywords such as `steps=100_000`, override the recipes. `out` is a new folder, by default
    under runs/; or that of an interrupted run with the same settings, which is then finished. `criterion` is
    what agents train for and are scored by. `slots`, `max_memory` and `bound` are as in `baselines.evaluate`.
    """
    scenario = get_scenario(scenario)
    settings = {"criterion": criterion, **(settings or {}), **overrides}
    runs = {name: RunSettings.of(name, scenario, seed, settings) for name in chosen_algorithms(algorithms, scenario)}
    scoring: dict[str, Any] = {"criterion": criterion, "slots": slots, "max_memory": max_memory, "bound": bound}
    request = make_request(scenario, **scoring)
    has_oracle = not request.why_no_oracle

    plan = {
        "scenario": scenario.to_dict(whole=False),
        "seed": int(seed),
        "criterion": criterion,
        "slots": request.slots,
    }
    plan |= {name: each.recipe.model_dump() for name, each in runs.items()}
    path = choose_folder(None, scenario.name) if out is None else Path(out)
    trials = [TrainingTrial(path / name, each, shared=path) for name, each in runs.items()]
    folder = TrialFolder(path, Marker.of_plan(plan), trials, Executor.checked(None, None, max_memory))
    folder.check()

    with progress_bars() as bars:
        if has_oracle:
            print_status("Solving for the optimum (the first run on a machine also compiles the kernels)")
        with oracle_bar(bars):
            solve_ahead(scenario, criterion, max_memory)  # first, so that a refusal costs nothing
        compile_ahead(runs.values())
        with folder.open(out is not None):
            scenario.store(path)
            rows, failures = _train_and_score(folder, scenario, scoring, has_oracle, bars)
            write_results(path, scenario, criterion, rows, folder.provenance())
            page = write_report(path, path, bars)
            if failures:
                failed, error = next(iter(failures.items()))
                raise SwitchError(
                    f"Training {failed.name} failed: {error} The other results are in {path}; the same command with "
                    "that --out tries again."
                )
            folder.finish()
    rows = [{**row, "path": str(path / row["path"])} if "path" in row else row for row in rows]
    return Results(scenario, criterion, rows, path, page)


def _train_and_score(
    folder: TrialFolder[TrainingTrial], scenario: Scenario, scoring: Scoring, has_oracle: bool, bars: "Progress"
) -> tuple[list[Row], dict[Path, str]]:
    """The rows of the baselines and of the agents that finished, and why each other agent failed."""
    rules: list[dict[str, Any]] = []

    def score_rules_meanwhile(*_: object) -> None:
        if has_oracle and not rules:  # on the core that has just come free
            rules.extend(score_rules(scenario, scoring, bars))

    pending = folder.pending()
    if pending:
        names = " and ".join(trial.path.name for trial in pending)
        print_status(f"Training {names} in {folder.path}. Watch with: {tensorboard_command(folder.path)}")
    failures = folder.run(pending, bars, on_end=score_rules_meanwhile)
    trained = {trial.path.name: trial.path for trial in folder.trials if trial.path not in failures}
    baseline_rows, agent_rows = score_runs(trained, scenario, scoring, bars, known=rules)
    agent_rows = [row | {"path": row["policy"]} for row in agent_rows]
    return by_cost([*baseline_rows, *agent_rows]), failures
