"""The `switch-bench` command line. Each command imports its work when it runs, so that --help answers at once."""

import os
import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option, Typer

from switch_bench import flags as f
from switch_bench.flags import ScenarioFlags, with_scenario_flags

app = Typer(
    help="Train agents on an input-queued switch, and score them against the optimum.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"switch-bench {version('switch-env')}")
        raise Exit


@app.callback()
def _options(
    version: Annotated[
        bool, Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    pass


@app.command()
@with_scenario_flags
def run(
    flags: ScenarioFlags,
    seed: f.Seed = None,
    steps: f.Steps = None,
    out: f.Out = None,
    algorithms: f.Algorithms = None,
    reward: f.Reward = None,
    overrides: f.Set = None,
    config: f.Config = None,
    criterion: f.Criterion = "discounted",
    slots: f.Slots = None,
    max_memory: f.MaxMemory = "4GiB",
    as_json: f.Json = False,
) -> None:
    """Solve, train DQN and PPO side by side, benchmark them, and write a report."""
    from switch_bench.benchmark import run_benchmark

    settings = f.recipe_overrides(config, overrides, steps=steps, reward=reward)
    scoring = {"criterion": criterion, "slots": slots, "max_memory": f.memory_size(max_memory)}
    run_benchmark(f.scenario_from(flags), algorithms, seed or 0, settings, scoring, out, as_json)


@app.command()
@with_scenario_flags
def solve(
    flags: ScenarioFlags,
    criterion: f.Criterion = "discounted",
    caps: Annotated[str | None, Option(metavar="20,20,20,20", help="A fixed box, in place of one that grows.")] = None,
    tolerance: Annotated[float | None, Option(help="The bracket's relative width.", show_default="1e-5")] = None,
    max_memory: f.MaxMemory = "4GiB",
    cache: Annotated[bool, Option(help="Use and keep solutions on disk.")] = True,
    curves: Annotated[bool, Option("--curves", help="Also give the optimal switching curves.")] = False,
    figure: Annotated[Path | None, Option(metavar="FILE", help="Draw the curves in a new .png, .svg or .pdf.")] = None,
    state: Annotated[
        str | None, Option(metavar="3,0,1,2", help="Also give a state's region, V*, Q* and action.")
    ] = None,
    epsilon: Annotated[float | None, Option(help="Also give the look-ahead depth that guarantees this error.")] = None,
    as_json: f.Json = False,
) -> None:
    """Compute the optimal cost of a 2×2 scenario, with a bracket around it."""
    from switch_bench.solving import show_solution

    settings = {"criterion": criterion, "tolerance": tolerance, "max_memory": f.memory_size(max_memory), "cache": cache}
    settings["caps"] = None if caps is None else f.numbers("caps", caps)  # type: ignore[assignment]
    queues = None if state is None else f.numbers("state", state)
    show_solution(f.scenario_from(flags), settings, curves, figure, queues, epsilon, as_json)


@app.command()
@with_scenario_flags
def evaluate(
    flags: ScenarioFlags,
    policies: Annotated[
        list[str],
        Argument(
            metavar="POLICY...", help="A name, run folder, pretrained:ALGO/SCENARIO, SB3 .zip or module:callable."
        ),
    ],
    criterion: f.Criterion = "discounted",
    method: Annotated[str, Option(metavar="auto|exact|simulate", help="auto is exact where it can be.")] = "auto",
    slots: f.Slots = None,
    seed: Annotated[int, Option(help="The seed of simulated traffic.")] = 0,
    regret: Annotated[bool, Option("--regret", help="Split each gap over regions and states.")] = False,
    max_memory: f.MaxMemory = "4GiB",
    out: Annotated[Path | None, Option(metavar="DIR", help="Also write the results and a report here.")] = None,
    as_json: f.Json = False,
) -> None:
    """Score policies against the optimum, or against the best baseline where there is no oracle."""
    from switch_bench.evaluating import show_evaluations

    scoring = {"criterion": criterion, "method": method, "slots": slots, "seed": seed}
    show_evaluations(
        policies, f.scenario_from(flags), scoring | {"max_memory": f.memory_size(max_memory)}, regret, out, as_json
    )


@app.command()
@with_scenario_flags
def train(
    flags: ScenarioFlags,
    algorithm: Annotated[str | None, Argument(metavar="dqn|ppo", help="What to train.")] = None,
    seed: f.Seed = None,
    steps: f.Steps = None,
    out: f.Out = None,
    reward: f.Reward = None,
    overrides: f.Set = None,
    config: f.Config = None,
    resume: Annotated[Path | None, Option(metavar="DIR", help="Go on with a run from its last checkpoint.")] = None,
    as_json: f.Json = False,
) -> None:
    """Train one agent into a run folder, or resume one."""
    from switch_bench.training import resume_run, start_run
    from switch_env import SwitchError

    if resume and (
        flags or any(item is not None for item in (algorithm, seed, steps, out, reward, config)) or overrides
    ):
        raise SwitchError("--resume goes on with the settings in the run folder; give it alone.")
    if resume:
        resume_run(resume, as_json)
    elif algorithm is None:
        raise SwitchError("Name what to train, dqn or ppo, or give --resume DIR.")
    else:
        settings = f.recipe_overrides(config, overrides, steps=steps, reward=reward)
        start_run(algorithm, f.scenario_from(flags), seed or 0, settings, out, as_json)


@app.command()
@with_scenario_flags
def sweep(
    flags: ScenarioFlags,
    scenario: Annotated[
        list[str] | None,
        Option("--scenario", "--scenarios", metavar="NAME|FILE,…", help="One or more. Default: costly-cross."),
    ] = None,
    algorithms: f.Algorithms = None,
    seeds: Annotated[str, Option(metavar="0,1,2", help="The seeds, listed or as a range such as 0-4.")] = "0,1,2",
    steps: f.Steps = None,
    out: Annotated[Path | None, Option(metavar="DIR", help="A new folder, or an earlier sweep's to finish it.")] = None,
    reward: f.Reward = None,
    overrides: f.Set = None,
    config: f.Config = None,
    criterion: f.Criterion = "discounted",
    slots: f.Slots = None,
    workers: Annotated[int | None, Option(help="Local trials at a time.", show_default="one per core")] = None,
    ray_address: Annotated[str | None, Option(metavar="HOST:PORT", help="Run the trials on this Ray cluster.")] = None,
    as_json: f.Json = False,
) -> None:
    """Train scenarios × algorithms × seeds. A rerun skips finished trials; a failed one gives exit status 1."""
    from switch_bench.sweep import Grid, parse_seeds, run_sweep

    names = [part for item in scenario or () for part in ([item] if os.path.exists(item) else item.split(","))]
    scenarios = [f.scenario_from(flags | {"scenario": name}) for name in names] or [f.scenario_from(flags)]
    settings = f.recipe_overrides(config, overrides, steps=steps, reward=reward)
    grid = Grid(scenarios, algorithms, parse_seeds(seeds), settings)
    if not run_sweep(grid, {"criterion": criterion, "slots": slots}, out, workers, ray_address, as_json):
        raise Exit(1)


@app.command()
def reproduce(
    out: f.Out = None,
    slots: Annotated[int, Option(help="Slots simulated at load 0.99; lighter loads take fewer.")] = 1_500_000_000,
    seed: Annotated[int, Option(help="The seed of simulated traffic.")] = 0,
    as_json: f.Json = False,
) -> None:
    """Reproduce the paper's figures and table, with its numbers beside ours."""
    from switch_bench.reproduce import reproduce_paper

    reproduce_paper(out, slots, seed, as_json)


@app.command()
def report(
    folder: Annotated[Path, Argument(metavar="DIR", help="The output of run, sweep, train or evaluate --out.")],
    out: Annotated[Path | None, Option(metavar="DIR", help="A new folder for the report.", show_default="DIR")] = None,
    as_json: f.Json = False,
) -> None:
    """Write report.html, with tables as CSV, Markdown and LaTeX and figures as SVG and PDF."""
    from switch_bench.report import show_report

    show_report(folder, out, as_json)


@app.command("list")
def list_names(as_json: f.Json = False) -> None:
    """List the built-in scenarios and policies."""
    from switch_bench.listing import show_names

    show_names(as_json)


def main() -> None:
    """The entry point. Bad input exits 2 with one line, and no traceback."""
    # Our matrices are small: a pool of BLAS threads costs start-up time and fights the other trials.
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    from switch_bench.terminal import complain, show_warnings_briefly

    show_warnings_briefly()
    try:
        app(prog_name="switch-bench")
    except (ValueError, OSError, MemoryError) as error:
        from switch_env import SwitchError

        if isinstance(error, ValueError) and not isinstance(error, SwitchError):
            raise
        complain("Error", "Out of memory; lower --max-memory or the size." if isinstance(error, MemoryError) else error)
        sys.exit(2)
