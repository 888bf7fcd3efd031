"""`solve`: the optimum and its structure. It loads no torch."""

from pathlib import Path
from typing import Any

import numpy as np

import baselines
from baselines.evaluation import DISCOUNTED
from baselines.oracle import (
    ACTION_NAMES,
    action_name,
    has_structure,
    mode_maps,
    require_oracle,
    require_structure,
    watching_bounds,
)
from switch_bench.output import (
    NONE,
    Table,
    describe_scenario,
    oracle_bar,
    print_json,
    print_line,
    print_status,
    print_table,
    progress_bars,
)
from switch_bench.runs.tables import cost_text, interval_text
from switch_env import Scenario, SwitchError
from switch_env.model import modes_of
from switch_env.support import Ints, as_state, unknown, whole_number


def solve(
    scenario: Scenario,
    settings: dict[str, Any],
    curves: bool,
    figure: Path | None,
    state: list[float] | None,
    mode: dict[str, float] | None,
    epsilon: float | None,
    as_json: bool,
) -> None:
    """Solve with `settings`, and print the optimum with whichever extras were asked for."""
    if settings["criterion"] != DISCOUNTED and (curves or figure or state or epsilon):
        raise SwitchError("--curves, --figure, --state and --epsilon need the discounted criterion; use that.")
    if figure and (figure.exists() or figure.suffix not in (".png", ".svg", ".pdf")):
        raise SwitchError(f"--figure is {figure}; give a file that does not exist yet, ending in .png, .svg or .pdf.")
    if mode and state is None:
        raise SwitchError("--mode is the circuit, wait and phase of a state; give --state too.")
    modes = modes_of(scenario)
    if curves or (figure and modes.is_trivial):
        require_structure(scenario, "A switching curve")
    elif figure:
        require_oracle(scenario, "A map of the optimal decisions", settings["max_memory"])
    asked = None if state is None else _state(scenario, state, mode or {})
    depth = None if epsilon is None else baselines.look_ahead_depth(scenario, epsilon)
    with watching_bounds() as bounds, progress_bars() as bars, oracle_bar(bars, bounds):
        try:
            solution = baselines.solve(scenario, **settings)
        except KeyboardInterrupt:
            print_status(f"Stopped. The optimal cost is {bounds}." if str(bounds) else "Stopped, with no bound yet.")
            raise
        shares = {"drop_rate": solution.drop_rate} if scenario.buffer else {}
        shares |= {"reconfiguring": solution.reconfiguring} if scenario.reconfiguration else {}
    row = solution.evaluation().to_dict()
    document: dict[str, Any] = {"scenario": scenario.to_dict(), "criterion": solution.criterion}
    document |= {key: row[key] for key in ("cost", "low", "high", "method", "note")}
    document |= {"converged": solution.converged, "caps": solution.caps} | shares
    if asked is not None:
        observation, described = asked
        values = solution.q_values(observation).tolist()
        region = baselines.region(observation, scenario) if has_structure(scenario) else None
        document["state"] = described | {"region": region, "value": max(values), "q_values": values}
        document["state"]["action"] = int(solution.action(observation))
    if depth is not None:
        document["look_ahead"] = {"epsilon": epsilon, "depth": depth}
    found = baselines.switching_curves(scenario) if curves or (figure and modes.is_trivial) else []
    if curves:
        document["curves"] = [curve.to_dict() for curve in found]
    if figure:
        from baselines.oracle import decision_figure
        from switch_bench.output import save_figure

        planes = found if modes.is_trivial else mode_maps(solution.policy, scenario)
        save_figure(decision_figure(planes, {"optimal": None}), figure)
    (print_json if as_json else _print)(document)


def _state(scenario: Scenario, state: list[float], mode: dict[str, float]) -> tuple[Ints, dict[str, Any]]:
    """The state row of `--state` and `--mode`, and its parts for the document."""
    modes, queues = modes_of(scenario), as_state("--state", state, scenario.ports)
    if modes.is_trivial:
        if mode:
            raise SwitchError("--mode is for a switch with reconfiguration or phases; leave it out.")
        return queues, {"queues": queues.tolist()}
    sizes = dict(zip(("phase", "circuit", "wait"), modes.grid, strict=True))
    own = [*["circuit", "wait"] * bool(scenario.reconfiguration), *["phase"] * bool(scenario.phases)]
    for key in mode.keys() - own:
        raise unknown("part of --mode", key, own)
    parts = {key: whole_number(f"The {key} of --mode", mode.get(key, 0), 0, size - 1) for key, size in sizes.items()}
    numbered = modes.numbered(np.ravel(np.ravel_multi_index(tuple(parts.values()), modes.grid)))
    described = {"queues": queues.tolist(), **{key: parts[key] for key in own}, "mode": modes.describe(numbered[0])}
    return modes.rows(queues[None], numbered)[0], described


def _advice(state: dict[str, Any], ports: int) -> str:
    verb = "serve" if "circuit" not in state else "keep" if state["action"] == state["circuit"] else "change to"
    mode = f" with {state['mode']}" if "mode" in state else ""
    return f"In state {tuple(state['queues'])}{mode}, {verb} {action_name(ports, state['action'])}."


def _print(document: Any) -> None:
    print_line(describe_scenario(document["scenario"], document["criterion"]))
    if document["converged"]:
        print_line(f"Optimal cost {cost_text(document)} (exact: {interval_text(document)})")
    else:
        print_line(f"Optimal cost only bracketed: {interval_text(document)}")
    print_line(document["note"])
    if document.get("drop_rate") is not None:
        print_line(f"The optimal policy drops {100 * document['drop_rate']:.3g}% of the packets.")
    if document.get("reconfiguring") is not None:
        print_line(f"The optimal policy spends {100 * document['reconfiguring']:.3g}% of the slots reconfiguring.")
    if (state := document.get("state")) and not state["region"]:
        print_line(_advice(state, document["scenario"]["ports"]))
        print_line(
            f"V* = {state['value']:.7g}; Q* = {', '.join(f'{value:.7g}' for value in state['q_values'])}, as rewards."
        )
    elif state:
        straight, cross = state["q_values"]
        action = ACTION_NAMES[state["action"]]
        print_line(f"State {tuple(state['queues'])} lies in the region {state['region']}; serve {action}.")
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
