"""Importance sampling and fitted Q evaluation, beside the true values. Run: python off_policy_evaluation.py"""

import numpy as np
from matplotlib.figure import Figure

import baselines
import switch_env

SCENARIO = switch_env.Scenario([0.5, 0.3, 0.3, 0.4], [1, 4, 3, 2], discount=0.9, buffer=3)
TARGETS = ("max-weight", "c-mu", "optimal", "random")
SIZES = (1000, 3000, 10_000, 30_000, 100_000)  # steps
SEEDS = range(10)
SLOTS = 100  # of an episode; the discount is then below 0.00003
STATES = np.array(list(np.ndindex(4, 4, 4, 4)))


def numbers(observations):
    """Each observation's row in STATES."""
    return observations.astype(int) @ [64, 16, 4, 1]


def importance_sampling(data, probs):
    """Weighted per-decision importance sampling (Precup, Sutton and Singh, 2000)."""
    taken = np.arange(len(data)), data.actions
    ratios = probs[numbers(data.observations)][taken] / data.action_probs[taken]
    weights = ratios.reshape(-1, SLOTS).cumprod(axis=1)
    means = (weights * data.rewards.reshape(-1, SLOTS)).sum(axis=0) / np.maximum(weights.sum(axis=0), 1e-300)
    return means @ SCENARIO.discount ** np.arange(SLOTS)


def fitted_q_evaluation(data, probs):
    """With a table for Q (Le, Voloshin and Yue, 2019). A pair that was never logged gets the mean target."""
    pairs = 2 * numbers(data.observations) + data.actions
    following = numbers(data.next_observations)
    counts = np.bincount(pairs, minlength=probs.size)
    values = np.zeros(len(STATES))
    for _ in range(SLOTS):
        targets = data.rewards + SCENARIO.discount * values[following]
        means = np.bincount(pairs, targets, probs.size) / np.maximum(counts, 1)
        values = (probs * np.where(counts, means, targets.mean()).reshape(probs.shape)).sum(axis=1)
    return values[0]


METHODS = {"importance sampling": importance_sampling, "fitted Q evaluation": fitted_q_evaluation}


def relative_errors(sizes=SIZES, seeds=SEEDS):
    """For each target and method, the root mean square error in V(empty) at each size, in percent."""
    probs = {name: baselines.make(name, SCENARIO).probabilities(STATES) for name in TARGETS}
    truth = {name: baselines.values(name, SCENARIO, reward="shaped").v([0, 0, 0, 0]) for name in TARGETS}
    squares = {(name, method): np.zeros(len(sizes)) for name in TARGETS for method in METHODS}
    for place, size in enumerate(sizes):
        for seed in seeds:
            data = baselines.collect("max-weight", SCENARIO, size, 0.3, seed, reward="shaped", episode_slots=SLOTS)
            for name, method in squares:
                squares[name, method][place] += (METHODS[method](data, probs[name]) / truth[name] - 1) ** 2
    return {key: 100 * np.sqrt(total / len(seeds)) for key, total in squares.items()}


if __name__ == "__main__":
    errors = relative_errors()
    figure = Figure(figsize=(9, 2.8), layout="constrained")
    for axes, name in zip(figure.subplots(1, len(TARGETS), sharey=True), TARGETS, strict=True):
        for method, style in zip(METHODS, ("s--", "o-"), strict=True):
            axes.loglog(SIZES, errors[name, method], style, markersize=4, label=method)
            print(f"{name:11}{method:21}", errors[name, method].round(1))
        axes.set(title=name, xlabel="logged steps")
    figure.supylabel("error in V (%)", fontsize=10)
    figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=2, frameon=False)
    figure.savefig("off-policy-evaluation.png", dpi=120)
