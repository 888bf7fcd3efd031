"""Several policies on the same arrivals, and their paired differences."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from baselines.evaluation import Comparison, Evaluation
from baselines.policy import Policy
from baselines.scoring.catalog import make, resolve, standard_rules
from baselines.scoring.request import make_request
from baselines.scoring.score import evaluate
from baselines.simulation import mean_interval
from switch_env.catalog import ScenarioLike, get_scenario


def compare(
    policies: Sequence[Any], scenario: ScenarioLike, on_progress: Callable[[str], None] | None = None, **settings: Any
) -> list[Evaluation]:
    """`evaluate` each policy, with the same `settings` and so on the same arrivals.

    Where no oracle applies, each result also gets a paired `comparison` with the best baseline among the policies, or
    with the best of the standard rules if none of them is a baseline. `on_progress` hears each name as its turn comes.

    Example:
        >>> from switch_env import Scenario
        >>> scenario = Scenario([0.3] * 4, costs=[1, 3, 2, 1], discount=0.9, buffer=2)
        >>> for result in compare(["optimal", "c-mu", "max-weight"], scenario):
        ...     print(f"{result.policy}: {result.gap_percent:.1f}%")
        optimal: 0.0%
        c-mu: 3.6%
        max-weight: 8.3%
    """
    scenario = get_scenario(scenario)
    limits = {key: settings[key] for key in ("criterion", "max_memory") if key in settings}
    adapter_settings = {key: settings.pop(key) for key in ("env", "deterministic") if key in settings}
    resolved = [resolve(policy, scenario, **limits, **adapter_settings) for policy in policies]
    no_oracle = make_request(scenario, **limits).why_no_oracle
    if no_oracle and not settings.get("slots"):  # pairs need equal runs
        settings["slots"] = min((policy.default_slots for policy in resolved if policy.default_slots), default=None)

    def score(policy: Policy) -> Evaluation:
        if on_progress:
            on_progress(policy.name)
        return evaluate(policy, scenario, **settings)

    results = [score(policy) for policy in resolved]
    if not no_oracle or not results:
        return results
    references = [result for result, policy in zip(results, resolved, strict=True) if policy.is_baseline]
    if not references:
        references = [score(make(name, scenario)) for name in standard_rules(scenario)]
    stable = [reference for reference in references if reference.samples]
    if not stable:
        return results
    best = min(stable, key=lambda reference: reference.cost or 0.0)
    return [replace(result, comparison=paired(result, best)) if result.samples else result for result in results]


def paired(result: Evaluation, baseline: Evaluation) -> Comparison:
    """The difference between two simulations that shared their scenario, criterion, slots and seed."""
    return Comparison(baseline.policy, *mean_interval(np.subtract(result.samples, baseline.samples)))
