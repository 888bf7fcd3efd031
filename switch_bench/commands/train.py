"""`switch-bench train`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from switch_bench.commands import flags as f
from switch_bench.commands.flags import ScenarioFlags, with_scenario_flags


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
    from switch_bench.jobs import train as job
    from switch_env import SwitchError

    if resume and (
        flags or any(item is not None for item in (algorithm, seed, steps, out, criterion, reward, config)) or overrides
    ):
        raise SwitchError("--resume goes on with the settings in the run folder; give it alone.")
    if resume:
        job.resume(resume, as_json)
    elif algorithm is None:
        raise SwitchError("Name what to train, dqn or ppo, or give --resume DIR.")
    else:
        settings = f.recipe_overrides(config, overrides, steps=steps, criterion=criterion, reward=reward)
        job.train(algorithm, f.scenario_from(flags), seed or 0, settings, out, as_json)
