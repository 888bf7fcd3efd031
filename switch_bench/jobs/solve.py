"""`solve`: the optimum and its structure. It loads no torch."""

from pathlib import Path
from typing import Any

import baselines
from baselines.evaluation import DISCOUNTED
from baselines.oracle import ACTION_NAMES, action_name, has_structure, require_structure
from switch_bench.display import (
    NONE,
    Table,
    cost_text,
    describe_scenario,
    interval_text,
    oracle_bar,
    print_json,
    print_line,
    print_table,
    progress_bars,
)
from switch_env import Scenario, SwitchError
from switch_env.support import as_state


def solve(
    scenario: Scenario,
    settings: dict[str, Any],
    curves: bool,
    figure: Path | None,
    state: list[float] | None,
    epsilon: float | None,
    as_json: bool,
) -> None:
    """Solve with `settings`, and print the optimum with whichever extras were asked for."""
    if settings["criterion"] != DISCOUNTED and (curves or figure or state or epsilon):
        raise SwitchError("--curves, --figure, --state and --epsilon need the discounted criterion; use that.")
    if figure and (figure.exists() or figure.suffix not in (".png", ".svg", ".pdf")):
        raise SwitchError(f"--figure is {figure}; give a file that does not exist yet, ending in .png, .svg or .pdf.")
    if curves or figure:
        require_structure(scenario, "A switching curve")
    queues = None if state is None else as_state("--state", state, scenario.ports)
    depth = None if epsilon is None else baselines.look_ahead_depth(scenario, epsilon)
    with progress_bars() as bars, oracle_bar(bars):
        solution = baselines.solve(scenario, **settings)
        drops = {"drop_rate": solution.drop_rate} if scenario.buffer else {}
    row = solution.evaluation().to_dict()
    document: dict[str, Any] = {"scenario": scenario.to_dict(), "criterion": solution.criterion}
    document |= {key: row[key] for key in ("cost", "low", "high", "method", "note")}
    document |= {"converged": solution.converged, "caps": solution.caps} | drops
    if queues is not None:
        values = solution.q_values(queues).tolist()
        region = baselines.region(queues, scenario) if has_structure(scenario) else None
        document["state"] = {"queues": queues.tolist(), "region": region}
        document["state"] |= {"value": max(values), "q_values": values, "action": int(solution.action(queues))}
    if depth is not None:
        document["look_ahead"] = {"epsilon": epsilon, "depth": depth}
    found = baselines.switching_curves(scenario) if curves or figure else []
    if curves:
        document["curves"] = [curve.to_dict() for curve in found]
    if figure:
        from baselines.oracle import decision_figure
        from switch_bench.figures import save_figure

        save_figure(decision_figure(found, {"optimal": None}), figure)
    (print_json if as_json else _print)(document)


def _print(document: Any) -> None:
    print_line(describe_scenario(document["scenario"], document["criterion"]))
    if document["converged"]:
        print_line(f"Optimal cost {cost_text(document)} (exact: {interval_text(document)})")
    else:
        print_line(f"Optimal cost only bracketed: {interval_text(document)}")
    print_line(document["note"])
    if document.get("drop_rate") is not None:
        print_line(f"The optimal policy drops {100 * document['drop_rate']:.3g}% of the packets.")
    if (state := document.get("state")) and not state["region"]:
        print_line(
            f"In state {tuple(state['queues'])}, serve {action_name(document['scenario']['ports'], state['action'])}."
        )
        print_line(
            f"V* = {state['value']:.7g}; Q* = {', '.join(f'{value:.7g}' for value in state['q_values'])}, as rewards."
        )
    elif state:
        straight, cross = state["q_values"]
        print_line(f"State {tuple(state['queues'])} is {state['region']}; serve {ACTION_NAMES[state['action']]}.")
        print_line(
            f"V* = {state['value']:.7g}; Q* = {straight:.7g} for straight and {cross:.7g} for cross, as rewards."
        )
    if rule := document.get("look_ahead"):
        print_line(f"Theorem 3.15 puts look-ahead:{rule['depth']} within {rule['epsilon']:g} of the optimum.")
    if curves := document.get("curves"):
        lengths = [f"x={length + 1}" for length in range(len(curves[0]["thresholds"]))]
        rows = [
            [curve["x"], curve["y"], str(curve["base"]), *(str(level or NONE) for level in curve["thresholds"])]
            for curve in curves
        ]
        note = f"Cross is optimal from this length of y up; {NONE} means not up to {len(lengths)}."
        print_table(Table(["x", "y", "other queues", *lengths], rows, [False] * 3 + [True] * len(lengths), [note]))
