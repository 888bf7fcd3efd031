"""How the keys of a scenario file, which are also the command line's flags, make a scenario."""

import math
import os
import warnings
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from switch_env.readers import Block, read_matrices, read_trace
from switch_env.scenario import MAX_NAME, Scenario, port_loads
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

_MAX_UNSCALED = 1e18  # rates that will be scaled to a load may be in any unit, such as bits a second

Options = dict[str, Any]


class _Source(NamedTuple):
    """Matrices of rates, before they are scaled to a load, and what says which one is in force."""

    matrices: Floats  # (K, N, N)
    slots: int | None = None  # for a replay: how long each lasts
    transitions: Floats | None = None  # for phases: (K, K)
    name: str | None = None  # what it suggests for the scenario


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
        arguments = _resized(base, arguments["rates"]) | arguments
    arguments["name"] = options.get("name", f"{base.name[:180]} (modified)")
    scenario = base.replace(**arguments)
    if scenario == base and "name" not in options:
        return base
    return scenario


def _resized(base: Scenario, rates: Floats) -> Options:
    """The arguments of `base` that mean the same on a switch of another size: equal values, and an empty start."""
    arguments: Options = {}
    if len(np.unique(base.costs)) == 1:
        arguments["costs"] = np.full_like(rates, base.costs[0][0])
    for key in ("buffer", "drop_cost"):
        values = getattr(base, key)
        if values and len(np.unique(values)) == 1:
            arguments[key] = np.ravel(values)[0]
    if not any(base.start):
        arguments["start"] = None
    return arguments


def _rates_from_laws(options: Options) -> bool:
    return "arrivals" in options and own_rates(parse_arrivals(options["arrivals"]), 4) is not None


def _traffic(base: Scenario | None, options: Options) -> Options:
    """The constructor's arguments for the traffic, and a name where the source suggests one."""
    _check_combination(options)
    ports = whole_number("ports", options["ports"], 2, MAX_PORTS) if "ports" in options else None
    load = number_between("load", options["load"], 0, math.inf) if "load" in options else None
    block = Block(options.get("inputs"), options.get("outputs"))
    if "trace" in options:
        if load is not None:
            raise SwitchError("A trace fixes every arrival; leave out load.")
        return _from_trace(_path(options, "trace"), ports, block, options)
    if load is None and not options.keys() & _SOURCES and _rates_from_laws(options):
        return _from_laws(base, ports, options)

    highest = MAX_RATE if load is None else _MAX_UNSCALED
    if "traffic" in options:
        source = _from_file(_path(options, "traffic"), ports, block, options)
    elif "phases" in options:
        transitions = _transitions(base, options)
        source = _Source(checked_phases(options["phases"], len(transitions), highest, ports), transitions=transitions)
    elif "rates" in options:
        source = _Source(as_matrix("rates", options["rates"], highest, ports)[None])
    elif "pattern" in options or (ports and (base is None or ports != base.ports)):
        if base and load is None:
            load = base.load
        source = _from_pattern(options.get("pattern", "uniform"), ports or _ports_of(base), load)
    elif base is None:
        raise SwitchError("The scenario has no traffic; give rates, pattern, traffic, trace or phases.")
    elif base.trace:
        if options.keys() & {"load", "inputs", "outputs"}:
            raise SwitchError("The scenario plays a trace; give load, inputs and outputs with a traffic file.")
        return {"rates": np.array(base.rates), "trace": base.trace}
    else:
        source = _from_base(base, options)

    is_measured = "traffic" in options  # its reader has cut the block
    matrices = source.matrices if is_measured else block.cut(source.matrices)
    matrices = _scaled(matrices, source.transitions, load, is_measured)
    arguments: Options = {}
    if source.slots is not None:
        arguments["replay"] = Replay(matrices, source.slots)
    if source.transitions is not None:
        arguments["phases"] = matrices
        arguments["transitions"] = source.transitions
    if source.name is not None:
        arguments["name"] = source.name
    arguments["rates"] = _mean(matrices, source.transitions)
    return arguments


def _check_combination(options: Options) -> None:
    """Refuse options that exclude each other, or that need one which is missing."""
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


def _ports_of(base: Scenario | None) -> int:
    return base.ports if base else 2


def _from_laws(base: Scenario | None, ports: int | None, options: Options) -> Options:
    """The rates of arrival laws that fix their own means."""
    if ports is None and base is None and "costs" in options:
        return {"rates": None}  # the scenario takes its size from the costs
    queues = (ports or _ports_of(base)) ** 2
    return {"rates": as_matrix("arrivals", own_rates(parse_arrivals(options["arrivals"]), queues), MAX_RATE)}


def _from_file(path: Path, ports: int | None, block: Block, options: Options) -> _Source:
    slots = options.get("replay")
    transitions = _transitions(None, options) if "transitions" in options else None
    history = slots is not None or transitions is not None
    layout = options.get("layout", "auto")
    matrices = read_matrices(path, ports, layout, options.get("columns"), history=history, block=block)
    if transitions is not None and len(matrices) != len(transitions):
        held = "1 matrix" if len(matrices) == 1 else f"{len(matrices):,} matrices"
        count = len(transitions)
        raise SwitchError(f"{path} has {held}, but transitions is {count}×{count}; give one matrix for each phase.")
    return _Source(matrices, slots, transitions, path.stem[:MAX_NAME])


def _from_pattern(pattern: str, ports: int, load: float | None) -> _Source:
    if load is None:
        raise SwitchError(f"The {brief(pattern)} pattern needs a load: a port's packets in a slot, as in --load 0.8.")
    return _Source(pattern_rates(pattern, ports, load)[None], name=f"{pattern}-{ports}x{ports}-{100 * load:g}")


def _from_base(base: Scenario, options: Options) -> _Source:
    if base.replay:
        return _Source(base.replay.matrices, slots=base.replay.slots)
    if base.phases:
        transitions = _transitions(base, options)
        return _Source(checked_phases(base.phases, len(transitions)), transitions=transitions)
    return _Source(np.array([base.rates]))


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
    """The matrices, scaled so that the busiest port of their mean has this `load`, where one is given."""
    busiest = port_loads(_mean(matrices, transitions)).max()
    if load is None:
        if measured and busiest > 1 + 1e-9:
            raise SwitchError(f"The traffic file's busiest port sums to {busiest:g}; give a load, such as 0.9.")
        return matrices
    if not 0 < busiest < math.inf:
        raise SwitchError(f"The traffic sums to {busiest:g}, so it cannot be scaled to a load; check the ports chosen.")
    if math.isclose(busiest, load, rel_tol=1e-14):  # scaling would only disturb the last bits
        return matrices
    return matrices / busiest * load


def _from_trace(path: Path, ports: int | None, block: Block, options: Options) -> Options:
    trace = read_trace(path, options.get("columns"), ports, block)
    kept = [len(options[key]) for key in ("inputs", "outputs") if key in options]
    size = kept[0] if kept else ports or 2
    return {"rates": trace.mean_rates(size**2), "trace": trace, "name": path.stem[:MAX_NAME]}


def _path(options: Options, key: str) -> Path:
    if not isinstance(options[key], str | os.PathLike):
        raise SwitchError(f"{key} is {brief(options[key])}; give the path of a file.")
    return Path(options[key])
