"""How the keys of a scenario file, which are also the command line's flags, make a scenario."""

import math
import os
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from switch_env.readers import Block, read_matrices, read_trace
from switch_env.scenario import Scenario, port_loads
from switch_env.support import (
    MAX_PORTS,
    MAX_RATE,
    Floats,
    SwitchError,
    SwitchWarning,
    as_matrix,
    brief,
    number_between,
    whole_number,
)
from switch_env.traffic import (
    Replay,
    checked_phases,
    checked_transitions,
    own_rates,
    parse_arrivals,
    pattern_rates,
    stationary_mean,
)

_PLAIN = ("name", "costs", "discount", "arrivals", "start", "buffer", "drop_cost", "reconfiguration")
_SOURCES = ("rates", "pattern", "traffic", "trace", "phases")
OPTIONS = (*_PLAIN, *_SOURCES, "ports", "load", "inputs", "outputs", "replay", "transitions", "layout", "columns")
_NO_TRAFFIC = dict.fromkeys(("rates", "replay", "trace", "phases", "transitions"))  # a source replaces all of these

Options = dict[str, Any]


def has_source(options: Options) -> bool:
    """Whether the options give the traffic by themselves."""
    return any(key in options for key in (*_SOURCES, "ports")) or _rates_from_laws(options)


def apply_options(base: Scenario | None, options: Options) -> Scenario:
    """The scenario that `options` describe, with what they leave out taken from `base`."""
    arguments: Options = _NO_TRAFFIC | _traffic(base, options)
    arguments |= {key: options[key] for key in _PLAIN if key in options}
    if "transitions" in options and arguments["phases"] is None:
        raise SwitchError("transitions moves the traffic among phases; give phases, or a traffic file of them.")
    if arguments["replay"] and "arrivals" not in options and (base is None or base.arrivals == "bernoulli"):
        peak = arguments["replay"].matrices.max()
        if peak > 1:
            message = f"A replayed rate reaches {peak:.3g}, above what Bernoulli allows: using Poisson arrivals."
            warnings.warn(message, SwitchWarning, stacklevel=3)
            arguments["arrivals"] = "poisson"
    if base is None:
        return Scenario(**arguments)
    if arguments["trace"] or base.trace:
        arguments.setdefault("arrivals", "bernoulli")
    if arguments["rates"] is not None and len(arguments["rates"]) != base.ports:
        # Equal costs and an empty start mean the same on a switch of any size.
        if len(np.unique(base.costs)) == 1:
            arguments.setdefault("costs", np.full_like(arguments["rates"], base.costs[0][0]))
        for key in ("buffer", "drop_cost"):
            if (values := getattr(base, key)) and len(np.unique(values)) == 1:
                arguments.setdefault(key, np.ravel(values)[0])
        if not any(base.start):
            arguments.setdefault("start", None)
    scenario = base.replace(**arguments | {"name": options.get("name", f"{base.name[:180]} (modified)")})
    return base if scenario == base and "name" not in options else scenario


def _rates_from_laws(options: Options) -> bool:
    return "arrivals" in options and own_rates(parse_arrivals(options["arrivals"]), 4) is not None


def _traffic(base: Scenario | None, options: Options) -> Options:
    """The constructor's arguments for the traffic, and a name where the source suggests one."""
    sources = [key for key in _SOURCES if key in options]
    if len(sources) > 1:
        raise SwitchError(f"Both {sources[0]} and {sources[1]} give the traffic; keep one.")
    if "replay" in options and "traffic" not in options:
        raise SwitchError("replay plays the matrices of a traffic file; give traffic too.")
    if "replay" in options and "transitions" in options:
        raise SwitchError("Both replay and transitions say which of the file's matrices is in force; keep one.")
    if "layout" in options and "traffic" not in options and not ("trace" in options and _is_list(options["layout"])):
        raise SwitchError("layout says how to read a traffic file; give traffic too, in the same place.")
    if "columns" in options and "traffic" not in options and "trace" not in options:
        raise SwitchError("columns says how to read a file; give traffic or trace too, in the same place.")
    ports = whole_number("ports", options["ports"], 2, MAX_PORTS) if "ports" in options else None
    load = number_between("load", options["load"], 0, math.inf) if "load" in options else None
    block = Block(options.get("inputs"), options.get("outputs"))
    if "trace" in options:
        if load is not None:
            raise SwitchError("A trace fixes every arrival; leave out load.")
        return _from_trace(_path(options, "trace"), ports, block, options)
    if not sources and load is None and _rates_from_laws(options):
        implied = own_rates(parse_arrivals(options["arrivals"]), (ports or (base.ports if base else 2)) ** 2)
        sized = ports or base or "costs" not in options
        return {"rates": as_matrix("arrivals", implied, MAX_RATE) if sized else None}

    named, slots, chain = {}, options.get("replay"), None
    highest = MAX_RATE if load is None else 1e18
    if "traffic" in options:
        path = _path(options, "traffic")
        layout, named = options.get("layout", "auto"), {"name": path.stem[:200]}
        chain = _transitions(None, options) if "transitions" in options else None
        history = slots is not None or chain is not None
        matrices = read_matrices(path, ports, layout, options.get("columns"), history=history, block=block)
        if chain is not None and (count := len(matrices)) != len(chain):
            held = "1 matrix" if count == 1 else f"{count:,} matrices"
            raise SwitchError(
                f"{path} has {held}, but transitions is {len(chain)}×{len(chain)}; give one matrix for each phase."
            )
    elif "phases" in options:
        chain = _transitions(base, options)
        matrices = checked_phases(options["phases"], len(chain), highest, ports)
    elif "rates" in options:
        matrices = as_matrix("rates", options["rates"], highest, ports)[None]
    elif "pattern" in options or (ports and (base is None or ports != base.ports)):
        pattern, ports = options.get("pattern", "uniform"), ports or (base.ports if base else 2)
        if load is None and base is None:
            raise SwitchError(
                f"The {brief(pattern)} pattern needs a load: a port's packets in a slot, as in --load 0.8."
            )
        load = base.load if base and load is None else load
        matrices = pattern_rates(pattern, ports, load or 0.0)[None]
        named = {"name": f"{pattern}-{ports}x{ports}-{100 * (load or 0):g}"}
    elif base is None:
        raise SwitchError("The scenario has no traffic; give rates, pattern, traffic, trace or phases.")
    elif base.trace:
        if {"load", "inputs", "outputs"} & set(options):
            raise SwitchError("The scenario plays a trace; give load, inputs and outputs with a traffic file.")
        return {"rates": np.array(base.rates), "trace": base.trace}
    elif base.replay:
        matrices, slots = base.replay.matrices, base.replay.slots
    elif base.phases:
        chain = _transitions(base, options)
        matrices = checked_phases(base.phases, len(chain))
    else:
        matrices = np.array([base.rates])

    is_measured = "traffic" in options  # its reader has cut the block
    matrices = _scaled(matrices if is_measured else block.cut(matrices), chain, load, is_measured)
    replay, phases = None if slots is None else Replay(matrices, slots), None if chain is None else matrices
    return {"rates": _mean(matrices, chain), "replay": replay, "phases": phases, "transitions": chain, **named}


def _transitions(base: Scenario | None, options: Options) -> Floats:
    given = options.get("transitions", base.transitions if base else None)
    if given is None:
        raise SwitchError("phases needs transitions, the K×K probabilities of moving among them; give those too.")
    return checked_transitions(given)


def _mean(matrices: Floats, transitions: Floats | None) -> Floats:
    return matrices.mean(axis=0) if transitions is None else stationary_mean(matrices, transitions)


def _is_list(layout: object) -> bool:
    return isinstance(layout, str) and layout in ("auto", "pairs")


def _scaled(matrices: Floats, transitions: Floats | None, load: float | None, measured: bool) -> Floats:
    busiest = port_loads(_mean(matrices, transitions)).max()
    if load is None:
        if measured and busiest > 1 + 1e-9:
            raise SwitchError(f"The traffic file's busiest port sums to {busiest:g}; give a load, such as 0.9.")
        return matrices
    if not 0 < busiest < math.inf:
        raise SwitchError(f"The traffic sums to {busiest:g}, so it cannot be scaled to a load; check the ports chosen.")
    return matrices if math.isclose(busiest, load, rel_tol=1e-14) else matrices / busiest * load


def _from_trace(path: Path, ports: int | None, block: Block, options: Options) -> Options:
    trace = read_trace(path, options.get("columns"), ports, block)
    kept = [len(options[key]) for key in ("inputs", "outputs") if key in options]
    size = kept[0] if kept else ports or 2
    return {"rates": trace.mean_rates(size**2), "trace": trace, "name": path.stem[:200]}


def _path(options: Options, key: str) -> Path:
    if not isinstance(options[key], str | os.PathLike):
        raise SwitchError(f"{key} is {brief(options[key])}; give the path of a file.")
    return Path(options[key])
