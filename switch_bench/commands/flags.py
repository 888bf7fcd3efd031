"""The flags that several commands share, and their parsing. Nothing heavy is imported until a command runs."""

import contextlib
import functools
import inspect
import logging
import os
import re
import sys
import tomllib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

if TYPE_CHECKING:
    from switch_env import Scenario

Json = Annotated[bool, Option("--json", help="Print one JSON object on stdout, and nothing else.")]
Seed = Annotated[int | None, Option(help="The seed of the run.", show_default="0")]
Steps = Annotated[int | None, Option(help="Env steps to train for.", show_default="the recipe's")]
Out = Annotated[Path | None, Option(metavar="DIR", help="A new or empty folder.", show_default="under runs/")]
Criterion = Annotated[str, Option(metavar="discounted|average", help="The cost to report, and to train for.")]
Slots = Annotated[
    int | None, Option(help="Time steps that a simulation measures in all.", show_default="by size and load")
]
MaxMemory = Annotated[str, Option(metavar="SIZE", help="The exact solver's limit: GiB, or with a unit, as in 500MiB.")]
Bound = Annotated[
    str,
    Option(metavar="ports|lp", help="Without an optimum, the lower bound for 'gap at most'. lp is tighter, and slow."),
]
Reward = Annotated[
    str | None,
    Option(
        metavar="shaped|service", help="shaped: minus the cost of the packets left. service: the cost of those sent."
    ),
]
Set = Annotated[list[str] | None, Option("--set", metavar="KEY=VALUE", help="Override a setting, as in ppo.epochs=4.")]
Config = Annotated[Path | None, Option(metavar="FILE", help="A TOML file of settings. --set overrides it.")]
Scenarios = Annotated[
    list[str] | None,
    Option("--scenario", "--scenarios", metavar="NAME|FILE,…", help="One or more. Default: costly-cross."),
]
Seeds = Annotated[str, Option(metavar="0,1,2", help="The seeds, listed or as a range such as 0-4.")]
Workers = Annotated[int | None, Option(help="Local trials at a time.", show_default="one per core")]
RayAddress = Annotated[str | None, Option(metavar="HOST:PORT", help="Run the trials on this Ray cluster.")]
References = Annotated[
    str | None,
    Option(metavar="NAME,…|all|none", help="The suite's reference entrants to show.", show_default="a few"),
]
Algorithms = Annotated[str | None, Option(metavar="dqn,ppo", help="What to train.", show_default="all that fit")]

_SCENARIO_FLAGS: dict[str, tuple[type, str, str]] = {
    "scenario": (
        str,
        "NAME|FILE",
        "A built-in scenario or a TOML file; other flags override it. Default: costly-cross.",
    ),
    "rates": (str, "R11,R12,…", "Packets a slot for each queue; a row for each input."),
    "costs": (str, "C11,C12,…", "What a packet costs for each slot that it waits, in each queue."),
    "discount": (float, "BETA", "The discount, between 0 and 1."),
    "arrivals": (str, "LAW", "bernoulli, poisson, geometric, binomial:N, pmf:P0,P1,…, port or bursty:LENGTH."),
    "start": (str, "Q11,Q12,…", "Queue lengths at the start."),
    "buffer": (str, "B", "The most packets that a queue holds: one number, or one for each queue."),
    "drop_cost": (str, "D", "The charge for a dropped packet. Default: its cost / (1 - discount)."),
    "reconfiguration": (int, "SLOTS", "The slots that a change of schedule takes, as on a circuit switch."),
    "phases": (str, "R11,R12,…", "K matrices of rates, one after another. They need --transitions."),
    "transitions": (str, "P11,P12,…", "The K×K chances of moving among the phases, or a traffic file's matrices."),
    "ports": (int, "N", "The size of the switch."),
    "pattern": (str, "NAME", "uniform, diagonal, log-diagonal, quasi-diagonal or corner."),
    "load": (float, "RHO", "Scale the rates so that the busiest port has this load."),
    "traffic": (Path, "FILE", "Matrices or pairs: text, JSON, NumPy, .mat, .mtx, SNDlib, .xlsx or Parquet; gzip too."),
    "layout": (str, "NAME", "The traffic file's layout: auto, matrix, flat (a matrix a line) or pairs."),
    "columns": (str, "ROLES", "Each column's role, - to skip: input,output,weight,- or slot,input,output,count."),
    "inputs": (str, "1,2", "Keep only these inputs, counted from 1. A file with over 128 ports needs it."),
    "outputs": (str, "3,4", "Keep only these outputs."),
    "replay": (int, "SLOTS", "Play the traffic file's matrices in turn, each for this long."),
    "trace": (Path, "FILE", "Replay a table of slot, input, output and an optional count. Ports may be addresses."),
}
_LISTS = ("rates", "costs", "start", "buffer", "drop_cost", "phases", "transitions", "inputs", "outputs")

ScenarioFlags = dict[str, Any]


def with_scenario_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the scenario flags that it does not declare itself, gathered in its `flags` argument."""
    own = inspect.signature(command).parameters
    added = [
        inspect.Parameter(
            name,
            inspect.Parameter.KEYWORD_ONLY,
            default=None,
            annotation=Annotated[
                kind | None,
                Option(f"--{name.replace('_', '-')}", metavar=metavar, help=text, rich_help_panel="Scenario"),
            ],
        )
        for name, (kind, metavar, text) in _SCENARIO_FLAGS.items()
        if name not in own
    ]

    @functools.wraps(command)
    def wrapper(**arguments: Any) -> None:
        given = {parameter.name: arguments.pop(parameter.name) for parameter in added}
        with _telling_what_is_read():
            command(flags={name: value for name, value in given.items() if value is not None}, **arguments)

    parameters = [*(parameter for parameter in own.values() if parameter.name != "flags"), *added]
    wrapper.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    wrapper.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return wrapper


@contextlib.contextmanager
def _telling_what_is_read() -> Iterator[None]:
    """Print the readers' lines on stderr, each once however often a command reads its file."""
    said: set[str] = set()

    def is_new(record: logging.LogRecord) -> bool:
        new = record.getMessage() not in said
        said.add(record.getMessage())
        return new

    logger = logging.getLogger("switch_env.readers")
    handler = logging.StreamHandler(sys.stderr)
    level = logger.level
    propagate = logger.propagate
    handler.addFilter(is_new)
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    logger.propagate = False
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)
        logger.propagate = propagate


def _refuse(message: str) -> Exception:
    from switch_env import SwitchError

    return SwitchError(message)


def numbers(flag: str, text: str) -> list[float]:
    """The values of a flag such as `--rates .7,.2,.29,.5`."""
    values = []
    for part in re.split(r"\s*[,;]\s*|\s+", re.sub(r"[][()]", "", text).strip()):
        try:
            values.append(float(part))
        except ValueError:
            raise _refuse(
                f"--{flag} holds {part!r}, which is not a number; give numbers with commas between."
            ) from None
    return values


def scenario_from(flags: ScenarioFlags) -> "Scenario":
    """The scenario that the flags describe."""
    from switch_env import get_scenario

    options: ScenarioFlags = {
        name: numbers(name.replace("_", "-"), value) if name in _LISTS else value for name, value in flags.items()
    }
    return get_scenario(**options)


def settings_in(flag: str, text: str) -> dict[str, float]:
    """The values of a flag such as `--mode circuit=1,wait=0`."""
    pairs = [re.fullmatch(r"\s*(\w+)\s*=\s*(-?\d*\.?\d+)\s*", part) for part in text.split(",")]
    values = {pair[1]: float(pair[2]) for pair in pairs if pair}
    if len(values) < len(pairs):
        raise _refuse(f"--{flag} is {text!r}; give NAME=NUMBER once for each name, with commas between.")
    return values


def memory_size(text: str) -> float:
    """Bytes, from GiB or from a number with a unit.

    >>> memory_size("2KiB")
    2048.0
    """
    found = re.fullmatch(r"\s*(\d*\.?\d+)\s*(?:([kmgt])i?b?|(b))?\s*", text.lower())
    if not found or not float(found[1]):
        raise _refuse(f"--max-memory is {text!r}; give a size above 0, such as 4 (GiB) or 500MiB.")
    unit = found[2] or found[3] or "g"
    return float(found[1]) * 1024.0 ** "bkmgt".index(unit)


def share(flag: str, text: str) -> float:
    """0.01, from "1%" or "0.01"."""
    found = re.fullmatch(r"\s*(\d*\.?\d+)\s*(%?)\s*", text)
    if found:
        value = float(found[1]) / 100 if found[2] else float(found[1])
        if 0 < value < 1:
            return value
    raise _refuse(f"--{flag} is {text!r}; give a share between 0 and 1, such as 1% or 0.01.")


def scenario_names(given: list[str] | None) -> list[str]:
    """Those of a flag that may be repeated, or hold several with commas between."""
    names = []
    for item in given or ():
        names += [item] if os.path.exists(item) else item.split(",")
    return names


def recipe_overrides(config: Path | None, pairs: list[str] | None, **flags: Any) -> dict[str, Any]:
    """Settings from a file, then `--set`, then flags of their own. Values are read as TOML, never evaluated."""
    from switch_env.readers import read_toml

    overrides = read_toml(config) if config else {}
    given = [(pair.partition("=")[0].strip(), _value(pair)) for pair in pairs or ()]
    given += [(key, value) for key, value in flags.items() if value is not None]
    for key, value in given:
        algorithm, _, name = key.replace("-", "_").rpartition(".")
        tables = {name: table for name, table in overrides.items() if isinstance(table, dict)}
        if algorithm:
            overrides[algorithm] = tables.get(algorithm, {}) | {name: value}
        else:
            overrides[name] = value
            for table in tables.values():
                table.pop(name, None)
    return overrides


def keywords(pairs: list[str] | None) -> dict[str, Any]:
    """Each `--set KEY=VALUE` as a Python keyword. Python's own True, False and None are read too."""
    constants = {"True": True, "False": False, "None": None}
    values = {pair.partition("=")[0].strip().replace("-", "_"): _value(pair) for pair in pairs or ()}
    return {key: constants.get(value, value) if isinstance(value, str) else value for key, value in values.items()}


def _value(pair: str) -> Any:
    if "=" not in pair:
        raise _refuse(f"--set has {pair!r}; give KEY=VALUE, as in learning_rate=0.001.")
    text = pair.partition("=")[2].strip()
    for spelling in (text, f"[{text}]"):
        try:
            return tomllib.loads(f"value = {spelling}")["value"]
        except ValueError:
            continue
    return text
