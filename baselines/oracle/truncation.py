"""The size of a box, and how it grows, axis by axis, within a memory limit."""

import math
from collections.abc import Sequence

import numpy as np

from switch_env.scenario import Scenario
from switch_env.support import Floats, Ints, SwitchError

Caps = tuple[int, ...]
_FIRST_ROOM = 6  # packets above the start state in the first box


def count_states(caps: Sequence[int]) -> int:
    """The size of a box."""
    return math.prod(cap + 1 for cap in caps)


def format_bytes(size: float) -> str:
    """A size in the unit that suits it."""
    return f"{size / 2**30:,.3g} GiB" if size >= 2**30 else f"{size / 2**20:.3g} MiB"


def check_fits(caps: Sequence[int], bytes_per_state: int, max_memory: float) -> None:
    """Refuse a box that is too large, before anything is allocated."""
    needed = count_states(caps) * bytes_per_state
    if needed > max_memory:
        raise SwitchError(
            f"Refused: the box with caps {tuple(caps)} needs about {format_bytes(needed)}, over the memory limit of "
            f"{format_bytes(max_memory)}. Raise the limit (--max-memory), or use a smaller box or start state."
        )


def fits(start: Sequence[int], bytes_per_state: int, max_memory: float) -> bool:
    """Whether the first box around a start state is within the limit."""
    return count_states([level + _FIRST_ROOM for level in start]) * bytes_per_state <= max_memory


class BoxGrowth:
    """A sequence of boxes around a start state, each sized from the errors that the last ones left."""

    def __init__(self, start: Sequence[int], bytes_per_state: int, max_memory: float) -> None:
        self._start, self._max_states = np.array(start), max_memory / bytes_per_state
        check_fits([level + 2 for level in start], bytes_per_state, max_memory)
        self.caps: Caps = tuple(level + 2 for level in start)
        self.caps = self._toward(self._start + _FIRST_ROOM)
        self._before: dict[int, tuple[int, float]] = {}
        self._trimmed: set[int] = set()

    def reach(self, caps: Sequence[int]) -> None:
        """Go straight to these caps, or as far toward them as memory allows."""
        self.caps = tuple((self._start + 2).tolist())
        self.caps = self._toward(np.maximum(caps, self.caps))

    def grow(self, truncation_errors: Floats, budget: float, spread: float = 30, most: float = 0.8) -> bool:
        """Extend the axes whose truncation errors exceed their share of `budget`. False where memory allows no more.

        Only errors within a factor `spread` of the largest count: one short axis inflates those of the others. An
        axis grows by at `most` this share of its length.
        """
        share = budget / 4
        wanted, before = np.array(self.caps), dict(self._before)
        for axis, (cap, error) in enumerate(zip(self.caps, truncation_errors.tolist(), strict=True)):
            if error < truncation_errors.max() and error <= max(share, truncation_errors.max() / spread):
                continue
            room = cap - self._start[axis]
            step = room / 2
            if axis in self._before and error > 0:  # tails fall about geometrically, so extrapolate this axis's own
                old_cap, old_error = self._before[axis]
                decay = math.log(max(old_error / error, 1.001)) / (cap - old_cap)
                step = min(math.log(max(error / max(share, 1e-300), 2)) / decay, most * room)
            before[axis] = cap, error
            wanted[axis] += max(math.ceil(step), 1)
        caps = self._toward(wanted)
        if caps != tuple(wanted) and count_states(caps) < 1.2 * count_states(self.caps):  # too little to be worth a run
            return False
        self.caps = caps
        self._before = {axis: past for axis, past in before.items() if past[0] < caps[axis]}
        return True

    def trim(self, used: Sequence[int]) -> None:
        """Shorten the axes whose queues stop well below their caps, to one more than is `used`; each only once."""
        caps = list(self.caps)
        for axis, longest in enumerate(np.maximum(used, self._start).tolist()):
            if longest + 2 < caps[axis] and axis not in self._trimmed and axis not in self._before:
                caps[axis] = longest + 1
                self._trimmed.add(axis)
        self.caps = tuple(caps)

    def holds(self, caps: Sequence[int]) -> bool:
        """Whether memory allows these caps."""
        return count_states(caps) <= self._max_states

    def _toward(self, wanted: Ints) -> Caps:
        """The largest box that fits, on the way from this one to `wanted`."""
        now = np.array(self.caps)
        boxes = (tuple((now + share * (wanted - now)).astype(int).tolist()) for share in np.linspace(1, 0, 21))
        return next(caps for caps in boxes if self.holds(caps))


def allocate_caps(scenario: Scenario, level: float) -> Caps:
    """Caps for as many states as equal caps of `level` have, given to the queues whose tails should cost the most."""
    rates, caps = np.array(scenario.rates), np.maximum(scenario.start, 1)
    others = np.maximum(rates.sum(axis=1, keepdims=True), rates.sum(axis=0)) - rates
    falls = np.minimum(rates / np.maximum(1 - others, 1e-9), 0.95).ravel() ** 2
    while True:
        errors = (rates * scenario.costs).ravel() * falls**caps
        grown = [caps + (np.arange(len(caps)) == axis) for axis in np.argsort(-errors, kind="stable") if errors[axis]]
        fitting = [each for each in grown if count_states(each.tolist()) <= (level + 1) ** len(caps)]
        if not fitting:
            return tuple(caps.tolist())
        caps = fitting[0]
