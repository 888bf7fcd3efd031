"""`run`: solve, train the agents side by side, score them, and write the report."""

from collections.abc import Generator, Mapping, Sequence
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Any

from agents.storage import RESULT, SETTINGS, RunSettings
from baselines.evaluation import DISCOUNTED
from baselines.scoring import make_request
from switch_bench.output import oracle_bar, print_status, progress_bars
from switch_bench.runs.report import write_report
from switch_bench.runs.results import Results, write_results
from switch_bench.runs.rows import score_rules, score_runs
from switch_bench.runs.tables import by_cost
from switch_bench.runs.trial import chosen_algorithms, compile_ahead, solve_ahead
from switch_bench.storage import choose_folder, records_its_call, tensorboard_command
from switch_bench.trials import Outcome, ResumableFolder, run_locally
from switch_env.catalog import DEFAULT, ScenarioLike, get_scenario
from switch_env.support import SOLVER_MEMORY, SwitchError, usable_cores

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
    settings: Mapping[str, Any] | None = None,
    **overrides: Any,
) -> Results:
    """Train the agents side by side, score them and the baselines, and write the results and the report.

    `settings`, and further keywords such as `steps=100_000`, override the recipes. `out` is a new folder, by default
    under runs/; or that of an interrupted run with the same settings, which is then finished. `criterion` is
    what agents train for and are scored by. `slots` and `max_memory` are as in `baselines.evaluate`.
    """
    scenario, settings = get_scenario(scenario), {"criterion": criterion, **(settings or {}), **overrides}
    runs = {name: RunSettings.of(name, scenario, seed, settings) for name in chosen_algorithms(algorithms, scenario)}
    scoring: dict[str, Any] = {"criterion": criterion, "slots": slots, "max_memory": max_memory}
    request = make_request(scenario, **scoring)
    recipes = {name: each.recipe.model_dump() for name, each in runs.items()}
    plan = {
        "scenario": scenario.to_dict(whole=False),
        "seed": int(seed),
        "criterion": criterion,
        "slots": request.slots,
    } | recipes
    folder = choose_folder(None, scenario.name) if out is None else Path(out)
    resumable = ResumableFolder.for_plan(folder, plan)
    resumable.check()
    with progress_bars() as bars:
        if not request.why_no_oracle:
            print_status("Solving for the optimum (the first run on a machine also compiles the kernels)")
        with oracle_bar(bars):
            solve_ahead(scenario, criterion, max_memory)  # first, so that a refusal costs nothing
        compile_ahead(runs.values())
        with resumable.open(out is not None):
            scenario.store(folder)
            failures: dict[str, str] = {}
            rules: list[dict[str, Any]] = []
            with closing(_train(runs, folder, max_memory, bars)) as outcomes:
                for path, error in outcomes:
                    failures |= {path.name: error} if error else {}
                    if not (rules or request.why_no_oracle):  # on the core that has just come free
                        rules = score_rules(scenario, scoring, bars)
            trained = {name: folder / name for name in runs if name not in failures}
            rules, learnt = score_runs(trained, scenario, scoring, bars, rules)
            rows = by_cost([*rules, *(row | {"path": row["policy"]} for row in learnt)])
            write_results(folder, scenario, criterion, rows)
            page = write_report(folder, folder, bars)
            for name, error in failures.items():
                raise SwitchError(
                    f"Training {name} failed: {error} The other results are in {folder}; the same command with that "
                    "--out tries again."
                )
            resumable.finish()
    rows = [{**row, "path": str(folder / row["path"])} if "path" in row else row for row in rows]
    return Results(scenario, criterion, rows, folder, page)


def _train(
    runs: Mapping[str, RunSettings], folder: Path, max_memory: float, bars: "Progress"
) -> Generator[Outcome, None, None]:
    """Train the agents that are unfinished, and yield each outcome as it comes."""
    for name, each in runs.items():
        if not (folder / name / SETTINGS).exists():
            each.create(folder / name, shared=folder)
        elif RunSettings.read(folder / name) != each:
            raise SwitchError(f"{folder / name} was trained with other settings; move it away, or use another --out.")
    tasks = {folder / name: bars.add_task(name, total=1) for name in runs if not (folder / name / RESULT).exists()}
    if tasks:
        names = " and ".join(path.name for path in tasks)
        print_status(f"Training {names} in {folder}. Watch with: {tensorboard_command(folder)}")
    return run_locally(
        list(tasks), usable_cores(), lambda path, done: bars.update(tasks[path], completed=done), max_memory
    )
