"""Heuristics that the searches share: which axes of a 2×2 box to grow and how far, and how precisely to iterate.

No bound rests on this file. Its constants are choices: the line beside each says what it trades off.
"""

import math
from collections.abc import Sequence

import numpy as np

from baselines.oracle.truncation import TINY, Caps, check_fits, count_states
from switch_env.support import Floats, Ints

_LEAST_ROOM = 2  # packets above the start state in the smallest box. Where even that does not fit, we refuse
_FIRST_ROOM = 6  # … and in the first box: about 2,400 states, which cost little and already show the tails
WIDE_SPREAD = 30  # axes with errors within this factor of the largest grow together: fewer boxes, but larger ones
NARROW_SPREAD = 2  # the same where the errors are too crude to trust any but the largest
LONG_STEP = 0.8  # the most that an axis grows at once, as a share of its room: an extrapolated tail can overshoot
_FIRST_STEP = 0.5  # the same share for an axis's first step, when there is no tail to extrapolate
_LEAST_FALL = 1.001  # an error that did not fall counts as having fallen by this factor, which gives the longest step
_LEAST_AIM = 2  # a step aims to divide its axis's error by at least this, or it would not pay for a run
_LEAST_GAIN = 1.2  # at the memory limit, a box with fewer than this times the states is not worth a run
_PARTIAL_STEPS = 20  # at the memory limit, a step is shortened by twentieths


def first_box_fits(start: Sequence[int], bytes_per_state: int, max_memory: float) -> bool:
    """Whether the first box around a start state is within the limit."""
    return count_states([level + _FIRST_ROOM for level in start]) * bytes_per_state <= max_memory


def next_target(target: float, error: float, needed: float, fall: float) -> float | None:
    """The error to iterate to next, at most `fall` times below `target`; or None to stop.

    A box deserves no more precision than its own truncation leaves, and only iterating shows how much that is. So
    each pass gives the `error` that it reached and the error that now seems `needed`. A pass that missed its target
    ran out of work.
    """
    if error <= needed or error > target:
        return None
    return max(needed / 2, target / fall)


class BoxGrowth:
    """A sequence of boxes around a start state, each sized from the errors that the last ones left.

    `caps` is the current box. An axis's *room* is its cap less the start state's length.
    """

    def __init__(self, start: Sequence[int], bytes_per_state: int, max_memory: float) -> None:
        self._start = np.array(start)
        self._max_states = max_memory / bytes_per_state
        self._smallest = tuple(level + _LEAST_ROOM for level in start)
        check_fits(self._smallest, bytes_per_state, max_memory)
        self.caps = self._toward(self._smallest, self._start + _FIRST_ROOM)
        self._before: dict[int, tuple[int, float]] = {}  # each grown axis's cap and error before its last step
        self._trimmed: set[int] = set()

    def reach(self, caps: Sequence[int]) -> Caps:
        """Go straight to these caps, or as far toward them as memory allows."""
        self.caps = self._toward(self._smallest, np.maximum(caps, self._smallest))
        return self.caps

    def grow(
        self, errors: Floats, budget: float, spread: float = WIDE_SPREAD, longest_step: float = LONG_STEP
    ) -> Caps | None:
        """Extend the axes whose truncation `errors` exceed their share of `budget`. None where memory allows no more.

        Only errors within a factor `spread` of the largest count: one short axis inflates those of the others.
        """
        share = budget / len(self.caps)
        largest = errors.max()
        wanted = np.array(self.caps)
        before = dict(self._before)
        for axis, error in enumerate(errors.tolist()):
            if error < largest and error <= max(share, largest / spread):
                continue
            wanted[axis] += max(math.ceil(self._step(axis, error, share, longest_step)), 1)
            before[axis] = (self.caps[axis], error)
        caps = self._toward(self.caps, wanted)
        if caps != tuple(wanted) and count_states(caps) < _LEAST_GAIN * count_states(self.caps):
            return None
        self.caps = caps
        self._before = {axis: (cap, error) for axis, (cap, error) in before.items() if cap < caps[axis]}
        return caps

    def trim(self, used: Sequence[int]) -> Caps:
        """Shorten the axes whose queues stop well below their caps, to one more than is `used`; each only once."""
        caps = list(self.caps)
        for axis, longest in enumerate(np.maximum(used, self._start).tolist()):
            if longest + 2 < caps[axis] and axis not in self._trimmed and axis not in self._before:
                caps[axis] = longest + 1
                self._trimmed.add(axis)
        self.caps = tuple(caps)
        return self.caps

    def holds(self, caps: Sequence[int]) -> bool:
        """Whether memory allows these caps."""
        return count_states(caps) <= self._max_states

    def _step(self, axis: int, error: float, wanted_error: float, longest_step: float) -> float:
        """The packets to add to an axis. Tails fall about geometrically, so its last step tells the rate."""
        room = self.caps[axis] - self._start[axis]
        if axis not in self._before or error <= 0:
            return _FIRST_STEP * room
        old_cap, old_error = self._before[axis]
        decay = math.log(max(old_error / error, _LEAST_FALL)) / (self.caps[axis] - old_cap)
        aim = max(error / max(wanted_error, TINY), _LEAST_AIM)
        return min(math.log(aim) / decay, longest_step * room)

    def _toward(self, caps: Caps, wanted: Ints) -> Caps:
        """The largest box that fits, on the way from `caps`, which does, to `wanted`."""
        now = np.array(caps)
        for share in np.linspace(1, 0, _PARTIAL_STEPS + 1):
            between = tuple((now + share * (wanted - now)).astype(int).tolist())
            if self.holds(between):
                return between
        return caps
