"""The page that sets suite results beside each other and beside the reference entrants."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import combinations
from pathlib import Path

from matplotlib.figure import Figure

from baselines.evaluation import EXACT
from switch_bench.arguments import listed_names
from switch_bench.output import NONE, Block, Page, gap_error, gap_text, table_of
from switch_bench.startup import command_line
from switch_bench.statistics import CEILING, SCORES
from switch_bench.storage import slug
from switch_bench.suites.figures import ONE_COLUMN, heat_map, learning_curves, profiles, score_curves
from switch_bench.suites.results import References, read_entry, shown_references
from switch_bench.suites.score import paired, score_with_interval
from switch_bench.suites.tables import (
    Entry,
    by_task,
    entry_labels,
    entry_name,
    gaps_by_task,
    mean_gap,
    paired_table,
    ranked,
    score_text,
    steps_taken,
    suite_leaderboard,
    task_gap_text,
    task_table,
    trials_of,
)
from switch_env import SUITES, Suite
from switch_env.storage import package_versions
from switch_env.support import SwitchError


def write_report(paths: Sequence[Path], out: Path, references: References = None) -> Path:
    """Write the page for these folders or files into `out`."""
    own = _read(paths)
    page = Page()
    suite = SUITES[own[0]["suite"]]
    beside = [shown_references(entry, references) for entry in own]
    overview = _overview(suite, own, beside)
    page.add(f"Suite {suite.name}", "A gap is how far a policy's cost lies above the optimum.", overview)
    for number, entry in enumerate(own, 1):
        subtitle = f"{entry['category'].capitalize()}, with {entry['steps']:,} steps a trial."
        prefix = f"{number}-{slug(entry['name'])}-" if len(own) > 1 else ""
        page.add(entry["name"], subtitle, _details(suite, entry), prefix)
    if len(own) == 1 and references is None:
        return page.write(out, own[0]["command"], own[0]["versions"])
    return page.write(out, _report_command(paths, references), package_versions())


def _report_command(paths: Sequence[Path], references: References) -> str:
    words = ["report", *map(str, paths)]
    if references is not None:
        words += ["--references", ",".join(listed_names(references)) or "none"]
    return command_line(words)


def _read(paths: Sequence[Path]) -> list[Entry]:
    entries = [read_entry(path) for path in paths or [Path()]]
    suites = sorted({entry["suite"] for entry in entries})
    if len(suites) > 1:
        raise SwitchError(f"These results are of the suites {' and '.join(suites)}; report each suite by itself.")
    names = [entry["name"] for entry in entries]
    return [
        {**entry, "name": f"{entry['name']} in {path}"} if names.count(entry["name"]) > 1 else entry
        for path, entry in zip(paths, entries, strict=True)
    ]


def _overview(suite: Suite, own: Sequence[Entry], beside: Sequence[Sequence[Entry]]) -> Iterator[Block]:
    """`beside` has the references of each of the user's own entries. The leaderboard takes those of the largest."""
    largest = max(range(len(own)), key=lambda place: (own[place]["comparable"], len(own[place]["results"])))
    entries = ranked([*own, *beside[largest]])
    logged = [entry for entry in own if _has_curves(entry)]
    fullest = max(entries, key=lambda entry: len(by_task(entry)))
    whole = [entry for entry in entries if by_task(entry).keys() == by_task(fullest).keys()]
    scored = [entry for entry in whole if entry["score"] is not None]
    if any(map(_has_curves, scored)):
        yield _headline(suite, scored)
    scores = [{key: value for key, value in entry.items() if key not in ("format", "version")} for entry in entries]
    yield Block("leaderboard", "Leaderboard", table=suite_leaderboard(entries), rows=scores)
    yield _gaps(suite, entries)
    pairs = list(combinations(own, 2))
    for entry, references in zip(own, beside, strict=True):
        pairs += [(entry, {**each, "name": entry_name(each)}) for each in references]
    rows = [paired(*pair) for pair in pairs if _can_be_paired(*pair)]
    if rows:
        named = [dict(zip("AB", row["names"], strict=True)) | row for row in rows]
        yield Block("paired", "Paired comparisons", table=paired_table(rows), rows=named)
    if logged:
        text = f"Thin lines are trials, and a thick one is their score. {_curve_note(logged)}"
        yield _figure_block("curves", "Learning curves", text, partial(learning_curves, logged, suite))
    text = (
        "The share of an entrant's trials that come within a gap of the optimum. Higher is better at every point. "
        "Entrants that lack a task are left out."
    )
    yield _figure_block("profiles", "Performance profiles", text, partial(profiles, whole))


def _has_curves(entry: Entry) -> bool:
    return any(row.get("curve") for row in entry["results"])


def _curve_note(entries: Sequence[Entry]) -> str:
    note = "Each trial counts with its latest call of task.log."
    if any(row.get("simulated_points") for entry in entries for row in entry["results"]):
        note += " Some points on the way are estimates, from simulated regret."
    return note


def _headline(suite: Suite, entries: Sequence[Entry]) -> Block:
    text = (
        f"Lower is better. A band is the 95% interval at each point. {_curve_note(entries)} "
        "An entrant with no curve is shown by its final score, and one that lacks a task is left out."
    )
    return _figure_block("score", "Score as it learns", text, partial(score_curves, entries, suite))


def _figure_block(name: str, title: str, text: str, draw: Callable[..., Figure]) -> Block:
    """A figure at the width of a page, which is exported at that of a column too."""
    return Block(name, title, text, figure=draw(), column_figure=draw(width=ONE_COLUMN))


def _can_be_paired(first: Entry, second: Entry) -> bool:
    return None not in (first["score"], second["score"]) and bool(trials_of(first).keys() & trials_of(second).keys())


def _gaps(suite: Suite, entries: Sequence[Entry]) -> Block:
    trials = [by_task(entry) for entry in entries]
    tasks = [task for task in suite.tasks if any(task in own for own in trials)]
    rows = []
    for name, own in zip(entry_labels(entries), trials, strict=True):
        rows.append({"entrant": name} | {task: mean_gap(each) for task, each in own.items()})
    lines = [f"{task}: {suite.tasks[task].tests}." for task in tasks]
    text = "In percent, as the mean over seeds."
    block = _figure_block("gaps-by-task", "Gaps by task", text, partial(heat_map, entries, tasks))
    return block._replace(table=gaps_by_task(entries, tasks), rows=rows, lines=lines, shows_table=False)


def _details(suite: Suite, entry: Entry) -> Iterator[Block]:
    yield _task_scores(suite, entry)
    yield Block("trials", "Every trial", table=task_table(entry), rows=entry["results"])
    if entry["score"] is not None:
        yield Block("paragraph", "The method, for a paper", method_paragraph(suite, entry))
    lines = [f"{row['task']}, seed {row['seed']}: {row.get('error') or row.get('note')}" for row in entry["results"]]
    yield Block("method", "How each figure was obtained", lines=lines, commands=[entry["command"]], is_folded=True)


def _task_scores(suite: Suite, entry: Entry) -> Block:
    """The suite's score on each task alone."""
    rows = []
    cells = []
    for task, trials in by_task(entry).items():
        gaps = [row["gap_percent"] for row in trials]
        score, low, high = score_with_interval(suite, trials)
        rows.append(
            {"task": task, "score": score, "low": low, "high": high, "mean": mean_gap(trials), "worst": max(gaps)}
        )
        text = partial(gap_text, error=max(map(gap_error, trials)), short=True)
        interval = NONE if low is None else f"{text(low)} to {text(high)}"
        cells.append([text(score), interval, task_gap_text(trials), text(max(gaps))])
    heads = "score %", "95% interval", "mean gap %", "worst gap %"
    columns = [(head, True, [row[place] for row in cells]) for place, head in enumerate(heads)]
    notes = [f"A task's score is the {suite.score} of its gaps. Its interval is found as the whole score's is."]
    return Block(
        "tasks", "Each task", table=table_of([("task", False, list(by_task(entry))), *columns], notes), rows=rows
    )


def method_paragraph(suite: Suite, entry: Entry) -> str:
    """How a result was obtained, to paste into a paper. It all comes from the entry, so a quick try reads as one."""
    rows = entry["results"]
    tasks = by_task(entry)
    seeds = _seeds_text(suite, entry)
    sentences = [
        f"We evaluated {entry['name']} on suite {suite.name} of switch-env {entry['versions'].get('switch-env')}, in "
        f"the {entry['category']} category: {len(tasks)} of its {len(suite.tasks)} tasks, on {seeds}."
    ]
    if entry["settings"]:
        settings = ", ".join(f"{key}={value}" for key, value in entry["settings"].items())
        sentences.append(f"Its settings were {settings}.")
    sentences += [
        f"Each trial had a budget of {entry['steps']:,} {suite.step_name}, and the most that one took was "
        f"{steps_taken(entry):,}.",
        "A trial's gap is 100 · (J / J* − 1), where J is the cost of the policy that it returned and J* the optimal "
        "cost, both computed by dynamic programming.",
    ]
    inexact = sum(row.get("method") != EXACT and not row["mark"] for row in rows)
    if inexact:
        sentences.append(f"For {inexact} of the {len(rows)} trials J was simulated or only bracketed instead.")
    marked = sum(row["mark"] is not None for row in rows)
    sentences.append(
        f"A trial that fails, is unstable or exceeds {CEILING:,.0f}% counts as {CEILING:,.0f}%; {marked} did."
    )
    score = f"The score is {SCORES[suite.score].definition} over all trials: {score_text(entry)}%"
    if entry["low"] is None:
        sentences.append(f"{score}.")
    else:
        sentences.append(f"{score} (95% interval {score_text(entry, 'low')} to {score_text(entry, 'high')}).")
        sentences.append(f"The interval is {SCORES[suite.score].method}.")
    worst = entry["worst_task"]
    sentences.append(f"The worst task was {worst}, with a mean gap of {task_gap_text(tasks[worst])}%.")
    if not entry["comparable"]:
        reasons = "; ".join(entry["not_comparable_because"])
        sentences.append(f"The result is not comparable with the leaderboard's: {reasons}.")
    return " ".join(sentences)


def _seeds_text(suite: Suite, entry: Entry) -> str:
    seeds = sorted({row["seed"] for row in entry["results"]})
    in_a_row = len(seeds) > 2 and seeds == list(range(seeds[0], seeds[-1] + 1))
    listed = f"{seeds[0]} to {seeds[-1]}" if in_a_row else ", ".join(map(str, seeds))
    return f"instances {listed}, with one seed for each" if suite.has_instances else f"seeds {listed}"
