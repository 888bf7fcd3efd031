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
    needs_curves = curves or (figure and modes.is_trivial)
    if needs_curves:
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
        shares = {}
        if scenario.buffer:
            shares["drop_rate"] = solution.drop_rate
        if scenario.reconfiguration:
            shares["reconfiguring"] = solution.reconfiguring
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
    found = baselines.switching_curves(scenario) if needs_curves else []
    if curves:
        document["curves"] = [curve.to_dict() for curve in found]
    if figure:
        from baselines.oracle import decision_figure
        from switch_bench.output import save_figure

        planes = found if modes.is_trivial else mode_maps(solution.policy, scenario)
        save_figure(decision_figure(planes, {"optimal": None}), figure)
    if as_json:
        print_json(document)
    else:
        _print(document)


def _state(scenario: Scenario, state: list[float], mode: dict[str, float]) -> tuple[Ints, dict[str, Any]]:
    """The state row of `--state` and `--mode`, and its parts for the document."""
    modes = modes_of(scenario)
    queues = as_state("--state", state, scenario.ports)
    if modes.is_trivial:
        if mode:
            raise SwitchError("--mode is for a switch with reconfiguration or phases; leave it out.")
        return queues, {"queues": queues.tolist()}
    sizes = dict(zip(("phase", "circuit", "wait"), modes.grid, strict=True))
    own = []  # the parts that this switch has
    if scenario.reconfiguration:
        own += ["circuit", "wait"]
    if scenario.phases:
        own.append("phase")
    others = [key for key in mode if key not in own]
    if others:
        raise unknown("part of --mode", others[0], own)
    parts = {key: whole_number(f"The {key} of --mode", mode.get(key, 0), 0, size - 1) for key, size in sizes.items()}
    numbered = modes.numbered(np.ravel(np.ravel_multi_index(tuple(parts.values()), modes.grid)))
    described = {"queues": queues.tolist(), **{key: parts[key] for key in own}, "mode": modes.describe(numbered[0])}
    return modes.rows(queues[None], numbered)[0], described


def _advice(state: dict[str, Any], ports: int) -> str:
    if "circuit" not in state:
        verb = "serve"
    elif state["action"] == state["circuit"]:
        verb = "keep"
    else:
        verb = "change to"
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
    if "state" in document:
        _print_state(document["state"], document["scenario"]["ports"])
    if "look_ahead" in document:
        rule = document["look_ahead"]
        print_line(f"Theorem 3.15 puts look-ahead:{rule['depth']} within {rule['epsilon']:g} of the optimum.")
    if document.get("curves"):
        print_table(_curves_table(document["curves"]))


def _print_state(state: dict[str, Any], ports: int) -> None:
    if state["region"]:
        action = ACTION_NAMES[state["action"]]
        print_line(f"State {tuple(state['queues'])} lies in the region {state['region']}; serve {action}.")
        straight, cross = state["q_values"]
        q_values = f"{straight:.7g} for straight and {cross:.7g} for cross"
    else:
        print_line(_advice(state, ports))
        q_values = ", ".join(f"{value:.7g}" for value in state["q_values"])
    print_line(f"V* = {state['value']:.7g}; Q* = {q_values}, as rewards.")


def _curves_table(curves: list[dict[str, Any]]) -> Table:
    lengths = [f"x={length + 1}" for length in range(len(curves[0]["thresholds"]))]
    rows = [
        [curve["x"], curve["y"], str(curve["base"]), *(str(level or NONE) for level in curve["thresholds"])]
        for curve in curves
    ]
    heads = ["x", "y", "other queues", *lengths]
    note = f"Cross is optimal from this length of y up; {NONE} means not up to {len(lengths)}."
    return Table(heads, rows, numeric=[head in lengths for head in heads], notes=[note])
