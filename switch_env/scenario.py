"""The scenario: everything that defines one scheduling problem."""

import math
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

import numpy as np

from switch_env.support import (
    MAX_COST,
    MAX_QUEUE,
    MAX_RATE,
    MAX_RECONFIGURATION,
    MIN_COST,
    Floats,
    SwitchError,
    SwitchWarning,
    as_matrix,
    as_numbers,
    as_state,
    brief,
    number_between,
    whole_number,
)
from switch_env.traffic import (
    TRACE,
    Arrivals,
    Replay,
    Trace,
    check_rates,
    checked_phases,
    checked_transitions,
    own_rates,
    parse_arrivals,
    queue_laws,
    stationary_mean,
)

Matrix = tuple[tuple[float, ...], ...]
_OPTIONAL = ("buffer", "drop_cost", "reconfiguration", "phases", "transitions")  # stored only where they are set
MAX_NAME = 200  # characters
FULL_LOAD = 1 - 1e-12  # rates that add up to 1 may round to just below it


@dataclass(frozen=True, init=False)
class Scenario:
    """An immutable, validated scheduling problem on an N×N input-queued switch.

    Matrices are N×N, or flat in row-major order; row i is input i, and column j is output j.

    Args:
        rates: mean arrivals per queue, in packets per slot. Optional where other arguments fix them.
        costs: holding cost per packet and slot. Default: all 1.
        discount: β, in (0, 1).
        arrivals: "bernoulli", "poisson", "geometric", "binomial:TRIALS" or probabilities P(0), P(1), …, once or for
            each queue; or "port" or "bursty:LENGTH" for the whole switch.
        start: queue lengths in slot 0. Default: empty.
        name: a label. It plays no part in equality.
        replay: time-varying rates; `rates` is then their mean.
        trace: recorded packets, in place of random arrivals; `rates` is then their mean.
        buffer: the most packets that each queue holds, as one number or a matrix. Arrivals past it are dropped.
            Default: unbounded.
        drop_cost: the charge for a dropped packet, in the slot where it would first have waited. Default: its cost
            divided by 1 − β, which is what a packet that is never served costs.
        reconfiguration: Δ, the slots that a change of schedule takes, in which nothing is served. Default: 0.
        phases: K matrices of rates. A Markov chain, which starts in phase 0, says which is in force; `rates` is then
            their stationary mean.
        transitions: the K×K probabilities of that chain, which moves after each slot's arrivals.

    >>> scenario = Scenario(rates=[[0.5, 0.25], [0.25, 0.125]], costs=[1, 4, 3, 2])
    >>> scenario.ports, scenario.load, scenario.busiest_port
    (2, 0.75, 'input 1')
    >>> scenario.replace(buffer=5).buffer
    (5, 5, 5, 5)
    """

    rates: Matrix
    costs: Matrix
    discount: float
    arrivals: Arrivals
    start: tuple[int, ...]
    name: str = field(compare=False)
    replay: Replay | None
    trace: Trace | None
    buffer: tuple[int, ...] | None = None  # flat
    drop_cost: Matrix | None = None
    reconfiguration: int = 0
    phases: tuple[Matrix, ...] | None = None
    transitions: Matrix | None = None

    def __init__(
        self,
        rates: Any = None,
        costs: Any = None,
        discount: float = 0.99,
        arrivals: Any = "bernoulli",
        start: Any = None,
        *,
        name: str = "custom",
        replay: Replay | None = None,
        trace: Trace | None = None,
        buffer: Any = None,
        drop_cost: Any = None,
        reconfiguration: int = 0,
        phases: Any = None,
        transitions: Any = None,
    ) -> None:
        if not isinstance(name, str) or not 0 < len(name) <= MAX_NAME:
            raise SwitchError(f"name is {brief(name)}; give text of 1 to {MAX_NAME} characters.")
        arrivals = parse_arrivals(arrivals)
        _check_recordings(arrivals, replay, trace)
        if trace:
            arrivals = TRACE
        queues = _count_queues(costs, start)
        phases, transitions = _checked_phases(phases, transitions, replay or trace)
        if phases is None:
            rates = _mean_rates(rates, arrivals, replay, trace, queues)
        else:
            rates = _agreeing(rates, stationary_mean(phases, transitions), "phases")
        ports = len(rates)
        costs = np.ones((ports, ports)) if costs is None else as_matrix("costs", costs, MAX_COST, ports)
        if not costs.any() or costs[costs > 0].min() < MIN_COST:
            raise SwitchError(f"costs is {brief(costs.tolist())}; each is 0 or at least {MIN_COST:g}, and not all 0.")
        laws = arrivals  # as they were given, so that a wrong number of them is refused below
        if not isinstance(arrivals, str) and len(set(arrivals)) == 1:  # the same law for every queue
            arrivals = arrivals[0]
        vars(self).update(  # a frozen dataclass refuses assignment
            rates=_frozen(rates),
            costs=_frozen(costs),
            discount=number_between("discount", discount, 0, 1),
            arrivals=arrivals,
            start=(0,) * ports**2 if start is None else tuple(as_state("start", start, ports).tolist()),
            name=name,
            replay=replay,
            trace=trace,
            reconfiguration=whole_number("reconfiguration", reconfiguration, 0, MAX_RECONFIGURATION),
            phases=None if phases is None else tuple(map(_frozen, phases)),
            transitions=None if phases is None else _frozen(transitions),
        )
        check_rates(laws, self.rate_matrices)
        vars(self).update(_checked_buffers(buffer, drop_cost, self.start))
        if self.overloaded:
            message = (
                f"The rates are outside the capacity region: {self.busiest_port} has load {self.load:g}, so queues "
                "grow without bound under every policy. The discounted cost is still well defined."
            )
            warnings.warn(message, SwitchWarning, stacklevel=2)

    @property
    def ports(self) -> int:
        """N."""
        return len(self.rates)

    @property
    def load(self) -> float:
        """The largest row or column sum of the rates."""
        return float(port_loads(np.array(self.rates)).max())

    @property
    def busiest_port(self) -> str:
        """The port that has `load`, as in "output 1"."""
        side, port = divmod(int(port_loads(np.array(self.rates)).argmax()), self.ports)
        return f"{('input', 'output')[side]} {port + 1}"

    @property
    def overloaded(self) -> bool:
        """Whether no policy can keep the queues stable. A trace ends, and buffers drop what is too much."""
        return self.trace is None and self.buffer is None and self.load >= FULL_LOAD

    @property
    def drop_costs(self) -> Floats:
        """The charge for each queue's dropped packet, shape (N²,), with the default filled in."""
        if self.drop_cost is None:
            return np.ravel(self.costs) / (1 - self.discount)
        return np.ravel(self.drop_cost)

    @property
    def iid(self) -> bool:
        """Whether arrivals are independent across queues and i.i.d. across slots, as the paper assumes."""
        return self.replay is None and self.phases is None and queue_laws(self.arrivals, self.ports**2) is not None

    @property
    def rate_matrices(self) -> Floats:
        """Every matrix of rates that can be in force, shape (K, N, N): the phases, a replay's, or `rates` alone."""
        return self.replay.matrices if self.replay else np.array(self.phases or [self.rates])

    def replace(self, **changes: Any) -> "Scenario":
        """A copy with some of the constructor's arguments changed."""
        kept = {item.name: getattr(self, item.name) for item in fields(self)}
        if changes.get("phases", self.phases) is not None:  # they fix the mean rates
            del kept["rates"]
        elif "phases" in changes:
            del kept["transitions"]
        return Scenario(**kept | changes)

    def to_dict(self, whole: bool = True) -> dict[str, Any]:
        """Plain data for JSON. Where not `whole`, a replay or trace is named by its size and hash."""
        data: dict[str, Any] = {
            "name": self.name,
            "ports": self.ports,
            "rates": [list(row) for row in self.rates],
            "costs": [list(row) for row in self.costs],
            "discount": self.discount,
            "arrivals": self.arrivals if isinstance(self.arrivals, str) else list(self.arrivals),
            "start": list(self.start),
        }
        if self.buffer:
            data["buffer"] = np.reshape(self.buffer, (self.ports, self.ports)).tolist()
        if self.drop_cost:
            data["drop_cost"] = [list(row) for row in self.drop_cost]
        if self.reconfiguration:
            data["reconfiguration"] = self.reconfiguration
        if self.phases:
            data["phases"] = np.array(self.phases).tolist()
            data["transitions"] = np.array(self.transitions).tolist()
        if self.replay:
            data["replay"] = self.replay.to_dict(whole)
        if self.trace:
            data["trace"] = self.trace.to_dict(whole)
        return data

    def store(self, folder: Path, shared: Path | None = None) -> dict[str, Any]:
        """Plain data for a document in `folder`. A replay or trace goes into a file there, and is named by its hash.

        Where the folder `shared` has that file already, the two share its room on the disk.
        """
        recording = self.replay or self.trace
        if recording:
            recording.store(folder, shared)
        return self.to_dict(whole=False)

    @classmethod
    def from_dict(cls, data: Mapping[str, Any], folder: Path | None = None) -> "Scenario":
        """The inverse of `to_dict`; or, given its `folder`, of `store`."""
        try:
            strange = data.keys() - {"ports", *(item.name for item in fields(cls))}
            if strange:
                raise SwitchError(
                    f"The stored scenario has the key {brief(strange.pop())}, which this release lacks. "
                    "Upgrade switch-env."
                )
            return cls(
                rates=data["rates"],
                costs=data["costs"],
                discount=data["discount"],
                arrivals=data["arrivals"],
                start=data["start"],
                name=data["name"],
                **{key: data[key] for key in _OPTIONAL if key in data},
                replay=Replay.from_dict(data["replay"], folder) if "replay" in data else None,
                trace=Trace.from_dict(data["trace"], folder) if "trace" in data else None,
            )
        except (AttributeError, KeyError, TypeError) as error:
            raise SwitchError(f"The stored scenario is incomplete or damaged: {error}.") from error


def port_loads(rates: Floats) -> Floats:
    """The N row sums, then the N column sums, of (N, N) rates."""
    return np.concatenate([rates.sum(axis=1), rates.sum(axis=0)])


@contextmanager
def quietly() -> Iterator[None]:
    """Hold back this project's warnings, for work on a scenario that the user will not see or has been warned of."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SwitchWarning)
        yield


def _frozen(matrix: Floats) -> Matrix:
    return tuple(map(tuple, matrix.tolist()))


def _count_queues(costs: Any, start: Any) -> int:
    """N², as far as the costs or the start show it. Otherwise a switch is 2×2, unless its traffic says more."""
    if costs is not None:
        return as_numbers("A matrix", costs).size
    if start is not None:
        return as_numbers("A matrix", start).size
    return 4


def _checked_phases(phases: Any, transitions: Any, recording: object) -> tuple[Any, Any]:
    """The phases, shape (K, N, N), and their transitions, shape (K, K); or None for both."""
    if phases is None and transitions is None:
        return None, None
    if phases is None:
        raise SwitchError("transitions moves the traffic among phases; give phases too, or a traffic file of them.")
    if transitions is None:
        raise SwitchError("phases needs transitions, the K×K probabilities of moving among them; give those too.")
    if recording:
        raise SwitchError("Both phases and a replay or trace give the traffic; keep one.")
    transitions = checked_transitions(transitions)
    return checked_phases(phases, len(transitions)), transitions


def _checked_buffers(buffer: Any, drop_cost: Any, start: tuple[int, ...]) -> dict[str, Any]:
    """A scenario's fields `buffer` and `drop_cost`."""
    if buffer is None:
        if drop_cost is not None:
            raise SwitchError("drop_cost is the charge for what a full buffer drops; give buffer too.")
        return {"buffer": None, "drop_cost": None}
    ports = math.isqrt(len(start))

    def for_each_queue(what: str, given: Any, high: float) -> Floats:
        values = as_numbers(what, given)
        if values.size == 1:
            values = np.full(len(start), values.item())
        return as_matrix(what, values, high, ports)

    given = for_each_queue("buffer", buffer, MAX_QUEUE).ravel().tolist()
    sizes = tuple(whole_number("A buffer", size, 1, MAX_QUEUE) for size in given)
    overfull = np.greater(start, sizes)
    if overfull.any():
        queue = int(overfull.argmax())
        raise SwitchError(
            f"start has {start[queue]} packets in queue ({queue // ports + 1},{queue % ports + 1}), above its buffer "
            f"of {sizes[queue]}; lower it, or raise the buffer."
        )
    if drop_cost is not None:
        drop_cost = _frozen(for_each_queue("drop_cost", drop_cost, MAX_COST**2))
    return {"buffer": sizes, "drop_cost": drop_cost}


def _check_recordings(arrivals: Arrivals, replay: object, trace: object) -> None:
    if not isinstance(replay, Replay | None) or not isinstance(trace, Trace | None):
        raise SwitchError("replay takes a Replay and trace a Trace. To read files, use get_scenario.")
    if trace and (replay or arrivals not in ("bernoulli", TRACE)):
        raise SwitchError("A trace fixes every arrival; leave out arrivals and replay.")
    if arrivals == TRACE and not trace:
        raise SwitchError("arrivals is 'trace', but no trace is given; give one, or choose an arrival law.")


def _mean_rates(given: Any, arrivals: Arrivals, replay: Replay | None, trace: Trace | None, queues: int) -> Floats:
    """Shape (N, N): a recording's mean, or the rates `given`, or the means of laws that fix their own."""
    rates = None
    if given is not None:
        rates = as_matrix("rates", given, MAX_RATE)
        queues = rates.size
    if replay:
        return _agreeing(rates, replay.matrices.mean(axis=0), "replay or trace")
    if trace:
        return _agreeing(rates, trace.mean_rates(queues), "replay or trace")
    if rates is not None:
        return rates
    implied = own_rates(arrivals, queues)
    if implied is None:
        raise SwitchError("The scenario has no rates; give them, as in [[0.4, 0.4], [0.4, 0.4]].")
    return as_matrix("The arrival probabilities' mean", implied, MAX_RATE)


def _agreeing(given: Any, mean: Floats, source: str) -> Floats:
    """The `mean` rates of a source of traffic. Any that were `given` beside it must be the same."""
    rates = None if given is None else as_matrix("rates", given, MAX_RATE)
    if rates is not None and (rates.shape != mean.shape or not np.allclose(rates, mean)):
        raise SwitchError(f"rates differs from the mean of the {source}; leave it out.")
    return as_matrix("The measured traffic", mean, MAX_RATE)
