"""A control variate that takes the noise of arrivals out of the learning target.

A target `reward + β V(q')` swings by an arrival's whole long-run cost, tens of times what separates two actions.
`β g(y) · (A − λ)`, with g the slope of V at the post-service state y, swings with it and has mean 0 under any action.
So taking it from the reward changes no expected return. The slope comes from the agent's own value network and λ from
the arrivals seen so far: the oracle and the scenario's rates play no part.

What is left is V's curvature. Other envs' arrivals have the same law, so the curved part of V under this env's
arrivals, less its mean under those of `resamples` other envs, has mean 0 too.

With modes, y is the whole post-decision row. Each phase has its own λ and g, and the move to the next phase is
cancelled as well, by the moves counted so far.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from switch_env.stepping import features
from switch_env.support import Floats, Observations

Value = Callable[[Observations], Observations]  # state rows (B, D) → their values (B,)

_REFIT_SLOTS, _REFIT_STATES = 16, 128
_DECAY = 0.9  # of the regression's sums, per refit
_RIDGE = 1e-3
_MOST_COUNTED = 256  # packets; more room than this lets in all arrivals


class ArrivalNoise:
    """`g(y) · (A − λ)`, where g is a running linear fit to the slopes of `value`. Arrivals must be i.i.d."""

    def __init__(self, queues: int, value: Value, resamples: int = 0, mode_columns: int = 0) -> None:
        self._resamples = resamples
        self._value, width = value, len(self._features(np.zeros(queues + mode_columns, dtype=np.float32))) + 1
        self.arrays: dict[str, np.ndarray] = {
            "gram": np.zeros((width, width)),
            "moments": np.zeros((width, queues)),
            "slopes": np.zeros((width, queues), dtype=np.float32),
            "rates": np.zeros(queues),
            "slots": np.zeros(1, dtype=np.int64),
        }

    def __call__(self, after: Observations, arrivals: Observations) -> Floats:
        """The noise, shape (B,), given the post-decision rows, (B, D), and the slot's arrivals, (B, N²)."""
        left = after[:, : arrivals.shape[1]]
        slopes, rates, slots = (self.arrays[name] for name in ("slopes", "rates", "slots"))
        slope = self._features(after) @ slopes[1:] + slopes[0]
        noise = np.einsum("bk,bk->b", slope, self._admitted(left, arrivals) - self._expected_admitted(left))
        if resamples := min(self._resamples, len(left) - 1):
            envs = (np.arange(len(left)) + np.arange(resamples + 1)[:, None]) % len(left)  # row 0: each env itself
            resampled = self._admitted(left, arrivals[envs])
            values = self._values(left + resampled, after)
            curved = values - np.einsum("bk,tbk->tb", slope, resampled)
            noise += curved[0] - curved[1:].mean(axis=0)
        slots += 1
        rates += (np.ones(len(left), dtype=np.float32) @ arrivals / len(left) - rates) / slots
        if slots[0] % _REFIT_SLOTS == 0:
            chosen = slice(None, None, max(len(left) // _REFIT_STATES, 1))
            self._refit(after[chosen], left[chosen] + self._admitted(left[chosen], arrivals[chosen]))
        return noise

    def _values(self, queues: Observations, after: Observations) -> Observations:
        """The values of queues, shape (…, N²), in the modes of the rows `after`, which broadcast against them."""
        rows = np.empty((*queues.shape[:-1], after.shape[-1]), dtype=np.float32)
        rows[...], rows[..., : queues.shape[-1]] = after, queues
        return self._value(rows.reshape(-1, after.shape[-1])).reshape(queues.shape[:-1])

    def _features(self, after: Observations) -> Observations:
        return features(after)

    def _admitted(self, left: Observations, arrivals: Observations) -> Observations:
        return arrivals

    def _expected_admitted(self, left: Observations) -> Observations:
        return self.arrays["rates"].astype(np.float32)

    def _refit(self, after: Observations, reached: Observations) -> None:
        count, queues = reached.shape
        left, unit = after[:, :queues], np.eye(queues, dtype=np.float32)
        without = reached[:, None] - unit * (reached - left)[:, None]  # each queue in turn without its arrivals
        values = self._values(np.stack([without, without + unit]), after[:, None])
        design = np.column_stack([np.ones(count), self._features(after)])
        gram, moments = self.arrays["gram"], self.arrays["moments"]
        gram[:] = _DECAY * gram + design.T @ design / count
        moments[:] = _DECAY * moments + design.T @ (values[1] - values[0]) / count
        self.arrays["slopes"][:] = np.linalg.solve(gram + _RIDGE * np.eye(len(gram)), moments)


class BufferedNoise(ArrivalNoise):
    """With buffers, only the packets that find room move the value, and the rest are charged `drop_costs` each.

    What a queue is expected to let in comes from a count of the arrivals seen so far.
    """

    def __init__(
        self, buffer: Sequence[int], drop_costs: Floats, value: Value, resamples: int, mode_columns: int = 0
    ) -> None:
        self._buffer, self._drop_costs = np.array(buffer, dtype=np.float32), drop_costs.astype(np.float32)
        super().__init__(len(buffer), value, resamples, mode_columns)
        self.arrays["counts"] = np.zeros((len(buffer), min(max(buffer), _MOST_COUNTED) + 1))

    def __call__(self, after: Observations, arrivals: Observations) -> Floats:
        """The noise in the next state's value and in the charge for drops."""
        left = after[:, : len(self._buffer)]
        dropped, counts = arrivals - self._admitted(left, arrivals), self.arrays["counts"]
        drop_noise = dropped - (self.arrays["rates"].astype(np.float32) - self._expected_admitted(left))
        noise = super().__call__(after, arrivals) - drop_noise @ self._drop_costs
        cells = np.minimum(arrivals, counts.shape[1] - 1).astype(np.int64) + counts.shape[1] * np.arange(len(counts))
        counts += np.bincount(cells.ravel(), minlength=counts.size).reshape(counts.shape)
        return noise

    def _features(self, after: Observations) -> Observations:
        left = after[..., : len(self._buffer)]
        return np.concatenate([features(after), left >= self._buffer - 1, left >= self._buffer], axis=-1)

    def _admitted(self, left: Observations, arrivals: Observations) -> Observations:
        return np.minimum(arrivals, self._buffer - left)

    def _expected_admitted(self, left: Observations) -> Observations:
        counts = self.arrays["counts"]
        above = 1 - counts.cumsum(axis=1)[:, :-1] / max(counts[0].sum(), 1)  # P(A > k)
        by_room = np.column_stack([np.zeros(len(counts)), above.cumsum(axis=1), self.arrays["rates"]]) * counts.any()
        rooms = np.minimum(self._buffer - left, counts.shape[1]).astype(np.int64)
        return by_room.astype(np.float32)[np.arange(len(counts)), rooms]


class CensoredNoise(BufferedNoise):
    """For Bernoulli arrivals whose drops are not seen. Rates are counted over the slots in which a queue has room.

    The reward must leave out the charge for drops: this puts its expectation in.
    """

    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        self.arrays |= {"arrived": np.zeros(len(self._buffer)), "visible": np.zeros(len(self._buffer))}

    def __call__(self, after: Observations, arrivals: Observations) -> Floats:
        """The noise in the next state's value, plus the expected charge for drops."""
        has_room = after[:, : len(self._buffer)] < self._buffer
        noise = ArrivalNoise.__call__(self, after, arrivals) + ~has_room @ (self._rates() * self._drop_costs)
        self.arrays["arrived"] += arrivals.sum(axis=0)
        self.arrays["visible"] += has_room.sum(axis=0)
        return noise

    def _rates(self) -> Observations:
        return (self.arrays["arrived"] / np.maximum(self.arrays["visible"], 1)).astype(np.float32)

    def _expected_admitted(self, left: Observations) -> Observations:
        return self._rates() * (left < self._buffer)


class ControlVariate:
    """All the noise of a slot. `arrival_noise` makes that of one phase's arrivals, from the value that follows them."""

    def __init__(self, phases: int, value: Value, arrival_noise: Callable[[Value], ArrivalNoise]) -> None:
        self._value, self._moves = value, np.zeros((phases, phases))
        self._by_phase = [arrival_noise(self._before_move if phases else value) for _ in range(max(phases, 1))]
        self.arrays: dict[str, np.ndarray] = self._by_phase[0].arrays
        if phases:
            own = {f"{phase}/{k}": v for phase, noise in enumerate(self._by_phase) for k, v in noise.arrays.items()}
            self.arrays = own | {"moves": self._moves}

    def __call__(self, after: Observations, reached: Observations, dropped: Observations) -> Floats:
        """Shape (B,), for slots that went from the post-decision rows `after` to the states `reached`, each (B, D).

        `dropped`, shape (B, N²), counts the arrivals that found no room.
        """
        arrivals, count = (reached - after)[:, : dropped.shape[1]] + dropped, len(self._moves)
        if not count:
            return self._by_phase[0](after, arrivals)
        unmoved, phases = np.column_stack([reached[:, :-count], after[:, -count:]]), after[:, -count:].argmax(axis=1)
        noise = self._value(reached).astype(np.float64) - self._before_move(unmoved)
        for phase in np.unique(phases):
            noise[phases == phase] += self._by_phase[phase](after[phases == phase], arrivals[phases == phase])
        self._moves += after[:, -count:].T @ reached[:, -count:]
        return noise

    def _before_move(self, rows: Observations) -> Observations:
        """Σ P(z, z') V(·, z'), for rows in phase z. A phase with no move counted is taken to stay."""
        count, seen = len(self._moves), self._moves.sum(axis=1, keepdims=True)
        probs = np.where(seen, self._moves / np.maximum(seen, 1), np.eye(count))[rows[:, -count:].argmax(axis=1)]
        which, following = np.nonzero(probs)
        moved = np.column_stack([rows[which, :-count], np.eye(count, dtype=np.float32)[following]])
        return np.bincount(which, probs[which, following] * self._value(moved), len(rows)).astype(np.float32)
