"""The flags of `run`, `solve`, `evaluate` and `train`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import switch_bench
from switch_bench.commands import flags as f
from switch_bench.commands.flags import ScenarioFlags, with_scenario_flags
from switch_bench.output import print_line, print_status


@with_scenario_flags
def run(
    flags: ScenarioFlags,
    seed: f.Seed = None,
    steps: f.Steps = None,
    out: Annotated[
        Path | None,
        Option(metavar="DIR", help="A new folder, or an interrupted run's to finish it.", show_default="under runs/"),
    ] = None,
    algorithms: f.Algorithms = None,
    reward: f.Reward = None,
    overrides: f.Set = None,
    config: f.Config = None,
    criterion: f.Criterion = "discounted",
    slots: f.Slots = None,
    max_memory: f.MaxMemory = "4GiB",
    bound: f.Bound = "ports",
    as_json: f.Json = False,
) -> None:
    """On one scenario: train our DQN and PPO, set them beside the rules and the optimum, and write a report."""
    from switch_bench.runs.results import print_results
    from switch_bench.storage import tensorboard_command

    results = switch_bench.run(
        f.scenario_from(flags),
        algorithms=algorithms,
        seed=seed or 0,
        out=out,
        criterion=criterion,
        slots=slots,
        max_memory=f.memory_size(max_memory),
        bound=bound,
        settings=f.recipe_overrides(config, overrides, steps=steps, reward=reward),
    )
    print_results(results, as_json)
    say = print_status if as_json else print_line
    say(f"Report: {results.report}")
    say(f"Curves: {tensorboard_command(results.path or Path())}")


@with_scenario_flags
def solve(
    flags: ScenarioFlags,
    criterion: f.Criterion = "discounted",
    caps: Annotated[
        str | None,
        Option(metavar="20,20,20,20", help="The longest queues to solve for. Default: as long as the tolerance needs."),
    ] = None,
    tolerance: Annotated[
        float | None, Option(help="How far apart the bounds may be, relative to the cost.", show_default="1e-5")
    ] = None,
    max_memory: f.MaxMemory = "4GiB",
    cache: Annotated[bool, Option(help="Use and keep solutions on disk.")] = True,
    curves: Annotated[
        bool, Option("--curves", help="Also give the queue lengths at which the best action changes.")
    ] = False,
    figure: Annotated[
        Path | None, Option(metavar="FILE", help="Draw the curves, or the modes' maps, in a new .png, .svg or .pdf.")
    ] = None,
    state: Annotated[
        str | None, Option(metavar="3,0,1,2", help="Also give the best action at these queue lengths, and the values.")
    ] = None,
    mode: Annotated[
        str | None,
        Option(
            metavar="circuit=1,wait=0,phase=1", help="That state's mode. A circuit is an action.", show_default="0s"
        ),
    ] = None,
    epsilon: Annotated[float | None, Option(help="Also give the look-ahead depth that guarantees this error.")] = None,
    as_json: f.Json = False,
) -> None:
    """Compute the least cost that any policy can have, with bounds on its error. For small switches."""
    from switch_bench.runs import solve as job

    settings = {
        "criterion": criterion,
        "tolerance": tolerance,
        "max_memory": f.memory_size(max_memory),
        "cache": cache,
        "caps": None if caps is None else f.numbers("caps", caps),
    }
    queues = None if state is None else f.numbers("state", state)
    parts = None if mode is None else f.settings_in("mode", mode)
    job.solve(f.scenario_from(flags), settings, curves, figure, queues, parts, epsilon, as_json)


@with_scenario_flags
def evaluate(
    flags: ScenarioFlags,
    policies: Annotated[
        list[str],
        Argument(
            metavar="POLICY...",
            help="A rule (see list) or your rule's FILE.py, a run's or trial's folder, an SB3 .zip or module:function.",
        ),
    ],
    criterion: f.Criterion = "discounted",
    method: Annotated[str, Option(metavar="auto|exact|simulate", help="auto is exact where it can be.")] = "auto",
    slots: f.Slots = None,
    seed: Annotated[int, Option(help="The seed of simulated traffic.")] = 0,
    regret: Annotated[bool, Option("--regret", help="Show in which states each policy loses to the optimum.")] = False,
    any_start: Annotated[
        int | None, Option(metavar="K", help="Also give the worst gap from any start with at most K packets.")
    ] = None,
    long_run: Annotated[
        bool, Option("--long-run", help="Also give the average cost per slot in the long run.")
    ] = False,
    env: Annotated[
        str | None, Option(metavar="MODULE:MAKE", help="A function that returns the env that your agent trained in.")
    ] = None,
    vecnormalize: Annotated[Path | None, Option(metavar="FILE", help="A .zip's saved VecNormalize statistics.")] = None,
    stochastic: Annotated[bool, Option("--stochastic", help="Score a model's sampled actions.")] = False,
    max_memory: f.MaxMemory = "4GiB",
    bound: f.Bound = "ports",
    out: Annotated[Path | None, Option(metavar="DIR", help="Also write the results and a report here.")] = None,
    as_json: f.Json = False,
) -> None:
    """Give each policy's gap: how far its cost is above the optimum, or else the most that it can be."""
    from switch_bench.runs.results import print_results
    from switch_bench.runs.tables import print_regret

    results = switch_bench.evaluate(
        policies,
        f.scenario_from(flags) if flags else None,
        out=out,
        env=env,
        vecnormalize=vecnormalize,
        deterministic=not stochastic,
        max_memory=f.memory_size(max_memory),
        criterion=criterion,
        method=method,
        slots=slots,
        seed=seed,
        regret=regret,
        any_start=any_start,
        long_run=long_run,
        bound=bound,
    )
    print_results(results, as_json)
    if regret and not as_json:
        print_regret(results.rows)


@with_scenario_flags
def train(
    flags: ScenarioFlags,
    algorithm: Annotated[str | None, Argument(metavar="dqn|ppo", help="What to train.")] = None,
    seed: f.Seed = None,
    steps: f.Steps = None,
    out: f.Out = None,
    criterion: Annotated[
        str | None, Option(metavar="discounted|average", help="The cost to train for.", show_default="discounted")
    ] = None,
    reward: f.Reward = None,
    overrides: f.Set = None,
    config: f.Config = None,
    resume: Annotated[Path | None, Option(metavar="DIR", help="Go on with a run from its last checkpoint.")] = None,
    as_json: f.Json = False,
) -> None:
    """Train one agent into a run folder, or resume one."""
    from switch_bench.runs import train as job
    from switch_env import SwitchError

    others = (algorithm, seed, steps, out, criterion, reward, config)
    if resume and (flags or overrides or any(item is not None for item in others)):
        raise SwitchError("--resume goes on with the settings in the run folder; give it alone.")
    if resume:
        job.resume(resume, as_json)
    elif algorithm is None:
        raise SwitchError("Name what to train, dqn or ppo, or give --resume DIR.")
    else:
        settings = f.recipe_overrides(config, overrides, steps=steps, criterion=criterion, reward=reward)
        job.train(algorithm, f.scenario_from(flags), seed or 0, settings, out, as_json)
