"""The page of a run or an evaluation: each scenario's tables and figures, from stored results and run folders."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import agents
import baselines
from agents import storage
from agents.storage import RESULT, SETTINGS
from baselines.evaluation import DISCOUNTED, EXACT, StateRegret
from baselines.oracle import decision_figure, has_structure, mode_maps, why_no_oracle
from baselines.scoring import is_baseline
from baselines.simulation import quick_cost
from baselines.true_values import quick_critic_error
from switch_bench.output import NONE, Block, Page, Row, describe_problem, label, table_of
from switch_bench.runs import figures
from switch_bench.runs.results import RESULTS, read_results, scores
from switch_bench.runs.rows import score_runs
from switch_bench.runs.tables import by_cost, critic_table, leaderboard, regret_table
from switch_bench.storage import path_within, slug
from switch_env import Scenario, SwitchError
from switch_env.model import modes_of
from switch_env.scenario import quietly
from switch_env.storage import read_json

if TYPE_CHECKING:
    from rich.progress import Progress

_REGRET_MEMORY = 2**29  # bytes; a policy that needs more is too far from the optimum for its split to matter
_VISIBLE_REGRET = 1e-5  # of the cost: the solver's default tolerance, below which a split is noise
_STATES_LISTED = 3  # of each policy
_LONGEST_LIST = 64  # numbers of one part of a scenario that the page spells out


def write_report(folder: Path, out: Path, bars: "Progress") -> Path:
    """Write the page of a folder of `run`, `train` or `evaluate` into `out`."""
    has_baselines = (folder / RESULTS).exists()
    document = read_results(folder / RESULTS) if has_baselines else _beside_baselines(folder, bars)
    page = Page()
    with naming_damage(folder):
        add_scenarios(page, [document], folder, bars)
        return page.write(out, document["command"], dict(document["versions"]))


@contextmanager
def naming_damage(folder: Path) -> Iterator[None]:
    """Turn a missing or mistyped field of the results in a folder into an error that says so."""
    try:
        yield
    except (KeyError, TypeError) as error:
        raise SwitchError(f"The results in {folder} are damaged: {error!r}. Restore them from a copy.") from error


def add_scenarios(page: Page, parts: Sequence[Row], folder: Path, bars: "Progress") -> None:
    """Add a section for each scenario's results. Their paths are relative to `folder`."""
    for part in bars.track(parts, description="writing the report"):
        with quietly():
            scenario = Scenario.from_dict(part["scenario"], folder)
        prefix = f"{slug(scenario.name)}-" if len(parts) > 1 else ""
        subtitle = describe_problem(part["scenario"], part["criterion"])
        page.add(scenario.name, subtitle, _scenario_blocks(part, scenario, folder), prefix)


def _beside_baselines(folder: Path, bars: "Progress") -> Row:
    """The results of one agent's folder, with the baselines that it lacks, as in a results.json."""
    run = storage.RunSettings.read(folder)
    criterion = read_results(folder / RESULT)["criterion"]
    rules, (own,) = score_runs({run.algorithm: folder}, run.scenario, {"criterion": criterion}, bars)
    rows = [*rules, own | {"path": "."}]
    stored = read_json(folder / SETTINGS, "run")  # its scenario is kept as it is, since it may hold a recording
    return stored | scores(run.scenario, criterion, rows) | {"scenario": stored["scenario"]}


def _scenario_blocks(scores: Mapping[str, Any], scenario: Scenario, folder: Path) -> Iterator[Block]:
    """The parts of the page for one scenario's results."""
    rows = by_cost(scores["results"])
    stable = [row for row in rows if row["cost"] is not None]
    table = leaderboard(rows, scores.get("lower_bound"))
    chart = figures.gap_chart(stable) if stable else None
    yield Block("leaderboard", "Leaderboard", table=table, rows=rows, figure=chart, figure_name="gaps")

    trained = [(row, path_within(folder, row["path"])) for row in scores["results"] if row.get("path")]
    discounted = scores["criterion"] == DISCOUNTED
    if trained:
        yield _learning_curves(trained, [row for row in stable if not row.get("path")], scenario, discounted)
    # Of several seeds, show the lowest: a choice that does not look at scores.
    firsts = {row.get("algorithm", row["policy"]): (row, path) for row, path in reversed(trained)}
    shown = list(reversed(firsts.values()))
    has_gaps = any(row["gap_percent"] is not None for row in rows)
    if discounted and has_gaps and (scenario.buffer or not why_no_oracle(scenario)):
        yield from _against_the_oracle(rows, shown, scenario)
    yield _method(rows, scenario)
    if shown:
        yield _settings(shown)


def _learning_curves(
    trained: Sequence[tuple[Row, Path]], rules: Sequence[Row], scenario: Scenario, discounted: bool
) -> Block:
    curves = [(row, read_results(path / RESULT)["training"]["curve"]) for row, path in trained]
    text = "The discounted cost of each run's greedy policy as it learns. The last one is scored, never the best. "
    if any(point["gap_percent"] is not None for _, curve in curves for point in curve):
        text += "Hollow points are simulated from a few episodes, and filled ones are exact."
        references = rules if discounted else []
    else:  # against the leaderboard's costs, the curves' own sampling error would pass for a gain or a loss
        text += "Points and level lines share a few episodes, so compare them with each other and not with the table."
        names = [row["policy"] for row in rules if row["policy"] != "optimal"]
        references = [quick_cost(baselines.make(name, scenario), scenario).to_dict() for name in names]
    return Block("learning-curves", "Learning curves", text, figure=figures.learning_curves(curves, references))


def _against_the_oracle(rows: Sequence[Row], shown: Sequence[tuple[Row, Path]], scenario: Scenario) -> Iterator[Block]:
    policies = {row["policy"]: agents.load(path) for row, path in shown}
    if policies and has_structure(scenario):
        text = (
            "States where a queue of straight (across) competes with a queue of cross (up). The optimal policy serves "
            "cross above the black curve and straight below it. Rare states cost little, so agents learn them last."
        )
        figure = decision_figure(baselines.switching_curves(scenario), _labelled(policies))
        yield Block("decisions", "Decisions", text, figure=figure)
    if not (modes_of(scenario).is_trivial or why_no_oracle(scenario)):
        yield _mode_maps(rows, policies, scenario)
    yield from _regret_blocks(rows, policies, scenario)
    if policies:
        yield _critics(policies, scenario)


def _critics(agents_shown: Mapping[str, baselines.Policy], scenario: Scenario) -> Block:
    """Each agent's critic beside the true values of its policy."""
    found = []
    lines = []
    for name, agent in agents_shown.items():
        agent.name = name
        try:
            found.append(quick_critic_error(agent, scenario))
            lines.append(f"{name}: {found[-1].note}")
        except SwitchError as error:
            lines.append(f"Not shown: {error}")
    if not found:
        return Block("critics", "Critics", lines=lines)
    text = (
        "What each agent has learnt of its values, against the true ones, in the states that it visits. DQN's are "
        "those of its greedy policy, and PPO's those of its sampled one. Only an error in the advantages misleads DQN."
    )
    rows = [each.to_dict() for each in found]
    return Block("critics", "Critics", text, critic_table(rows), rows, figures.critics_figure(found), lines)


def _regret_blocks(
    rows: Sequence[Row], agents_shown: Mapping[str, baselines.Policy], scenario: Scenario
) -> Iterator[Block]:
    """Where each policy loses to the optimum. An agent's regret is computed here if its row has none."""
    split = []
    skipped = []
    for row in rows:
        name = row["policy"]
        if row.get("path") and name not in agents_shown:  # a later seed
            continue
        regret = row.get("regret")
        if not regret and name in agents_shown:
            regret = _regret(agents_shown[name], scenario) if row["method"] == EXACT else None
            if not regret:
                skipped.append(f"{name}: its queues grow too long for this page; try evaluate --regret.")
        if regret:
            split.append({**row, "regret": regret})
    if not (split or skipped):
        return

    visible = [row for row in split if row["regret"]["total"] > _VISIBLE_REGRET * row["cost"]]
    costliest = {row["policy"]: row["regret"]["states"] for row in visible if row["regret"]["states"]}
    if costliest and scenario.buffer:
        text = "Each cell is a queue, with its length. A state's cost is how often it occurs times what is lost there."
        figure = figures.mistakes_figure(costliest, scenario.buffer, bool(scenario.reconfiguration))
        yield Block("decisions", "The costliest states", text, figure=figure)
    lines = [
        f"{row['policy']}: {StateRegret(**state)}."
        for row in visible
        for state in row["regret"]["states"][:_STATES_LISTED]
    ]
    yield Block(
        "regret",
        "Regret by region",
        table=regret_table(split) if split else None,
        rows=[
            {"policy": row["policy"], "total": row["regret"]["total"], **row["regret"]["by_region"]} for row in split
        ],
        figure=figures.regret_chart(visible) if visible else None,
        lines=[*lines, *skipped],
    )


def _labelled(policies: Mapping[str, baselines.Policy | None]) -> dict[str, baselines.Policy | None]:
    return {label(name).replace(r"\$", "$"): policy for name, policy in policies.items()}


def _mode_maps(rows: Sequence[Row], trained: Mapping[str, baselines.Policy], scenario: Scenario) -> Block:
    """The decisions of the optimum, of the cheapest rule that has an exact cost, and of the agents."""
    exact = [row["policy"] for row in rows if row["method"] == EXACT and not row.get("path")]
    names = [name for name in exact if name != "optimal" and is_baseline(name)]
    rules = {name: baselines.make(name, scenario) for name in names[:1]}
    across = "of the circuit that is connected" if scenario.reconfiguration else "of one schedule"
    text = (
        f"Across, queues {across}; up, queues of another schedule. The rest are empty. The black line is where the "
        "optimal action changes, and white is an even chance. Rare states cost little, so agents learn them last."
    )
    planes = mode_maps(baselines.solve(scenario).policy, scenario)
    figure = decision_figure(planes, _labelled({"optimal": None, **rules, **trained}))
    title = "When to change circuit" if scenario.reconfiguration else "Decisions in each phase"
    return Block("mode-maps", title, text, figure=figure)


def _regret(policy: baselines.Policy, scenario: Scenario) -> dict[str, Any] | None:
    try:
        return baselines.regret(policy, scenario, max_memory=_REGRET_MEMORY).to_dict()
    except SwitchError:
        return None


def _method(rows: Sequence[Row], scenario: Scenario) -> Block:
    facts = scenario.to_dict(whole=False)
    if scenario.ports**2 > _LONGEST_LIST:
        facts |= dict.fromkeys({"rates", "costs", "start", "buffer", "drop_cost"} & set(facts), "in the results file")
    if len(scenario.phases or ()) * scenario.ports**2 > _LONGEST_LIST:
        facts |= dict.fromkeys(("phases", "transitions"), "in the results file")
    stated = "; ".join(f"{key} {_rounded(value)}" for key, value in facts.items() if key != "name")
    lines = [f"{row['policy']}: {row['note']}" for row in rows]
    lines += [f"{row['policy']}, long run: {row['long_run_note']}" for row in rows if "long_run_note" in row]
    return Block("method", "How each figure was obtained", f"Scenario: {stated}.", lines=lines)


def _rounded(value: Any) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_rounded, value))}]"
    return f"{value:.6g}" if isinstance(value, float) else str(value)


def _settings(shown: Sequence[tuple[Row, Path]]) -> Block:
    runs = [storage.RunSettings.read(path) for _, path in shown]
    settings = [{"seed": run.seed} | run.recipe.model_dump() for run in runs]
    keys = list(dict.fromkeys(key for each in settings for key in each))
    columns = [
        (run.algorithm, True, [str(each.get(key, NONE)) for key in keys])
        for run, each in zip(runs, settings, strict=True)
    ]
    rows = [
        {"algorithm": run.algorithm} | {key: str(value) for key, value in each.items()}
        for run, each in zip(runs, settings, strict=True)
    ]
    table = table_of([("setting", False, keys), *columns])
    return Block("settings", "Training settings", table=table, rows=rows, commands=[run.command() for run in runs])
