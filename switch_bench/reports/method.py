"""A paragraph that says how a suite's result was obtained, to paste into a paper."""

from switch_bench.display import Entry, by_task, score_text, steps_taken, task_gap_text
from switch_bench.statistics import CEILING, RESAMPLES, SCORES
from switch_env import Suite


def method_paragraph(suite: Suite, entry: Entry) -> str:
    """Every statement in it comes from the entry, so a quick try reads as one."""
    rows, tasks = entry["results"], by_task(entry)
    seeds = sorted({row["seed"] for row in rows})
    in_a_row = len(seeds) > 2 and seeds == list(range(seeds[0], seeds[-1] + 1))
    listed = f"{seeds[0]} to {seeds[-1]}" if in_a_row else ", ".join(map(str, seeds))
    each = f"instances {listed}, with one seed for each" if suite.has_instances else f"seeds {listed}"
    marks = [row["mark"] for row in rows]
    inexact = sum(row.get("method") != "exact" and not row["mark"] for row in rows)
    settings = ", ".join(f"{key}={value}" for key, value in entry["settings"].items())
    interval = f" (95% interval {score_text(entry, 'low')} to {score_text(entry, 'high')})"
    sentences = [
        f"We evaluated {entry['name']} on suite {suite.name} of switch-env {entry['versions'].get('switch-env')}, in "
        f"the {entry['category']} category: {len(tasks)} of its {len(suite.tasks)} tasks, on {each}.",
        f"Its settings were {settings}." * bool(settings),
        f"Each trial had a budget of {entry['steps']:,} environment steps, and the most that one took was "
        f"{steps_taken(entry):,}.",
        "A trial's gap is 100 · (J / J* − 1), where J is the cost of the policy that it returned and J* the optimal "
        "cost, both computed by dynamic programming.",
        f"For {inexact} of the {len(rows)} trials J was simulated or only bracketed instead." * bool(inexact),
        f"A trial that fails, is unstable or exceeds {CEILING:,.0f}% counts as {CEILING:,.0f}%; "
        f"{len(marks) - marks.count(None)} did.",
        f"The score is {SCORES[suite.score].definition} over all trials: {score_text(entry)}%"
        + interval * (entry["low"] is not None)
        + ".",
        f"The interval is a percentile bootstrap with {RESAMPLES:,} resamples, stratified by task."
        * (entry["low"] is not None),
        f"The worst task was {entry['worst_task']}, with a mean gap of {task_gap_text(tasks[entry['worst_task']])}%.",
        f"The result is not comparable with the leaderboard's: {'; '.join(entry['not_comparable_because'])}."
        * (not entry["comparable"]),
    ]
    return " ".join(filter(None, sentences))
