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

# A refit asks for 2N² values in each state. Any slope leaves the mean at 0, so a rough fit, seldom made, will do.
_REFIT_SLOTS = 16  # between two refits
_REFIT_STATES = 128  # in a refit, about
_DECAY = 0.9  # of the regression's sums per refit, so that the fit follows the values of the last ten or so
_RIDGE = 1e-3  # keeps the regression solvable where a feature never varies
_MOST_COUNTED = 256  # packets; more room than this lets in all arrivals


class ArrivalNoise:
    """`g(y) · (A − λ)`, where g is a running linear fit to the slopes of `value`. Arrivals must be i.i.d."""

    def __init__(self, queues: int, value: Value, resamples: int = 0, mode_columns: int = 0) -> None:
        self._resamples = resamples
        self._value = value
        width = 1 + len(self._features(np.zeros(queues + mode_columns, dtype=np.float32)))  # a constant comes first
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
        coefficients = self.arrays["slopes"]
        slope = self._features(after) @ coefficients[1:] + coefficients[0]  # g(y), shape (B, N²)
        noise = np.einsum("bk,bk->b", slope, self._admitted(left, arrivals) - self._expected_admitted(left))
        resamples = min(self._resamples, len(left) - 1)
        if resamples:
            noise += self._curved_noise(after, arrivals, slope, resamples)
        self._learn(after, arrivals)
        return noise

    def _curved_noise(self, after: Observations, arrivals: Observations, slope: Floats, resamples: int) -> Any:
        """V less its linear part under each env's own arrivals, less the mean of that under the next envs'."""
        left = after[:, : arrivals.shape[1]]
        envs = (np.arange(len(left)) + np.arange(resamples + 1)[:, None]) % len(left)  # row 0: each env itself
        resampled = self._admitted(left, arrivals[envs])  # (1 + resamples, B, N²)
        curved = self._values(left + resampled, after) - np.einsum("bk,tbk->tb", slope, resampled)
        return curved[0] - curved[1:].mean(axis=0)

    def _learn(self, after: Observations, arrivals: Observations) -> None:
        """Add a slot to the running mean of the arrivals, and refit the slopes when that is due."""
        count = len(after)
        mean_arrivals = np.ones(count, dtype=np.float32) @ arrivals / count
        self.arrays["slots"] += 1
        self.arrays["rates"] += (mean_arrivals - self.arrays["rates"]) / self.arrays["slots"]
        if self.arrays["slots"][0] % _REFIT_SLOTS == 0:
            stride = max(count // _REFIT_STATES, 1)
            left = after[::stride, : arrivals.shape[1]]
            self._refit(after[::stride], left + self._admitted(left, arrivals[::stride]))

    def _values(self, queues: Observations, after: Observations) -> Observations:
        """The values of queues, shape (…, N²), in the modes of the rows `after`, which broadcast against them."""
        rows = np.empty((*queues.shape[:-1], after.shape[-1]), dtype=np.float32)
        rows[...] = after
        rows[..., : queues.shape[-1]] = queues
        return self._value(rows.reshape(-1, after.shape[-1])).reshape(queues.shape[:-1])

    def _features(self, after: Observations) -> Observations:
        """What the slopes are linear in, shape (B, F)."""
        return features(after)

    def _admitted(self, left: Observations, arrivals: Observations) -> Observations:
        """The arrivals that join the queues `left` after service."""
        return arrivals

    def _expected_admitted(self, left: Observations) -> Observations:
        """The mean of `_admitted`, by the arrivals seen so far."""
        return self.arrays["rates"].astype(np.float32)

    def _refit(self, after: Observations, reached: Observations) -> None:
        """Regress the value of one more packet in each queue on the features of `after`. `reached` is (B, N²)."""
        count, queues = reached.shape
        left = after[:, :queues]
        unit = np.eye(queues, dtype=np.float32)
        without = reached[:, None] - unit * (reached - left)[:, None]  # each queue in turn without its arrivals
        values = self._values(np.stack([without, without + unit]), after[:, None])
        design = np.column_stack([np.ones(count), self._features(after)])
        gram = self.arrays["gram"]
        moments = self.arrays["moments"]
        gram[:] = _DECAY * gram + design.T @ design / count
        moments[:] = _DECAY * moments + design.T @ (values[1] - values[0]) / count
        self.arrays["slopes"][:] = np.linalg.solve(gram + _RIDGE * np.eye(len(gram)), moments)


class BufferedNoise(ArrivalNoise):
    """The noise with buffers: packets that find room move the value, and the rest are charged `drop_costs` each.

    What a queue is expected to let in comes from `counts[queue, k]`, the slots so far in which k packets arrived.
    """

    def __init__(
        self, buffer: Sequence[int], drop_costs: Floats, value: Value, resamples: int, mode_columns: int = 0
    ) -> None:
        self._buffer = np.array(buffer, dtype=np.float32)
        self._drop_costs = drop_costs.astype(np.float32)
        super().__init__(len(buffer), value, resamples, mode_columns)
        self.arrays["counts"] = np.zeros((len(buffer), min(max(buffer), _MOST_COUNTED) + 1))

    def __call__(self, after: Observations, arrivals: Observations) -> Floats:
        """The noise in the next state's value and in the charge for drops."""
        left = after[:, : len(self._buffer)]
        dropped = arrivals - self._admitted(left, arrivals)
        expected_dropped = self.arrays["rates"].astype(np.float32) - self._expected_admitted(left)
        noise = super().__call__(after, arrivals) - (dropped - expected_dropped) @ self._drop_costs
        self._count(arrivals)
        return noise

    def _count(self, arrivals: Observations) -> None:
        counts = self.arrays["counts"]
        queues, columns = counts.shape
        cells = columns * np.arange(queues) + np.minimum(arrivals, columns - 1).astype(np.int64)
        counts += np.bincount(cells.ravel(), minlength=counts.size).reshape(counts.shape)

    def _features(self, after: Observations) -> Observations:
        left = after[..., : len(self._buffer)]
        return np.concatenate([features(after), left >= self._buffer - 1, left >= self._buffer], axis=-1)

    def _admitted(self, left: Observations, arrivals: Observations) -> Observations:
        return np.minimum(arrivals, self._buffer - left)

    def _expected_admitted(self, left: Observations) -> Observations:
        counts = self.arrays["counts"]
        if not counts.any():
            return np.zeros_like(left)
        above = 1 - counts.cumsum(axis=1)[:, :-1] / counts[0].sum()  # P(A > k)
        # Column r is E min(A, r), the sum of P(A > k) over k < r. The last stands for all larger rooms.
        by_room = np.column_stack([np.zeros(len(counts)), above.cumsum(axis=1), self.arrays["rates"]])
        rooms = np.minimum(self._buffer - left, counts.shape[1]).astype(np.int64)
        return by_room.astype(np.float32)[np.arange(len(counts)), rooms]


class CensoredNoise(BufferedNoise):
    """The noise of Bernoulli arrivals whose drops are not seen.

    Rates are counted over the slots in which a queue has room. The reward must leave out the charge for drops: this
    puts its expectation in.
    """

    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        self.arrays |= {"arrived": np.zeros(len(self._buffer)), "visible": np.zeros(len(self._buffer))}

    def __call__(self, after: Observations, arrivals: Observations) -> Floats:
        """The noise in the next state's value, plus the expected charge for drops."""
        has_room = after[:, : len(self._buffer)] < self._buffer
        expected_charge = ~has_room @ (self._rates() * self._drop_costs)
        noise = ArrivalNoise.__call__(self, after, arrivals) + expected_charge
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
        self._value = value
        self._moves = np.zeros((phases, phases))  # counted from phase to phase
        if not phases:
            self._by_phase = [arrival_noise(value)]
            self.arrays: dict[str, np.ndarray] = self._by_phase[0].arrays
            return
        self._by_phase = [arrival_noise(self._before_move) for _ in range(phases)]
        self.arrays = {"moves": self._moves}
        for phase, noise in enumerate(self._by_phase):
            self.arrays |= {f"{phase}/{name}": array for name, array in noise.arrays.items()}

    def __call__(self, after: Observations, reached: Observations, dropped: Observations) -> Floats:
        """Shape (B,), for slots that went from the post-decision rows `after` to the states `reached`, each (B, D).

        `dropped`, shape (B, N²), counts the arrivals that found no room.
        """
        arrivals = (reached - after)[:, : dropped.shape[1]] + dropped
        count = len(self._moves)  # of phases, which are the last columns of a row, one-hot
        if count == 0:
            return self._by_phase[0](after, arrivals)
        old_phases = after[:, -count:]
        unmoved = np.column_stack([reached[:, :-count], old_phases])
        noise = self._value(reached).astype(np.float64) - self._before_move(unmoved)
        phases = old_phases.argmax(axis=1)
        for phase in np.unique(phases):
            envs = phases == phase
            noise[envs] += self._by_phase[phase](after[envs], arrivals[envs])
        self._moves += old_phases.T @ reached[:, -count:]
        return noise

    def _before_move(self, rows: Observations) -> Observations:
        """Σ P(z, z') V(·, z'), shape (B,), for rows in phase z. A phase with no move counted is taken to stay."""
        count = len(self._moves)
        seen = self._moves.sum(axis=1, keepdims=True)
        transitions = np.where(seen > 0, self._moves / np.maximum(seen, 1), np.eye(count))
        probs = transitions[rows[:, -count:].argmax(axis=1)]  # (B, phases)
        which, following = np.nonzero(probs)
        moved = np.column_stack([rows[which, :-count], np.eye(count, dtype=np.float32)[following]])
        terms = probs[which, following] * self._value(moved)
        return np.bincount(which, weights=terms, minlength=len(rows)).astype(np.float32)
