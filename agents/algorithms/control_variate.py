"""A control variate that takes the noise of arrivals out of the learning target.

A target `reward + β V(q')` swings by an arrival's whole long-run cost, tens of times what separates two actions.
`β g(y) · (A − λ)`, with g the slope of V at the post-service state y, swings with it and has mean 0 under any action.
So taking it from the reward changes no expected return. The slope comes from the agent's own value network and λ from
the arrivals seen so far: the oracle and the scenario's rates play no part.

What is left is V's curvature. Other envs' arrivals have the same law, so the curved part of V under this env's
arrivals, less its mean under those of `resamples` other envs, has mean 0 too.
"""

from collections.abc import Callable, Sequence

import numpy as np

from switch_env.stepping import features
from switch_env.support import Floats, Observations

_REFIT_SLOTS, _REFIT_STATES = 16, 128
_DECAY = 0.9  # of the regression's sums, per refit
_RIDGE = 1e-3
_MOST_COUNTED = 256  # packets; more room than this lets in all arrivals


class ArrivalNoise:
    """`g(y) · (A − λ)`, where g is a running linear fit to the slopes of `value`. Arrivals must be i.i.d."""

    def __init__(self, queues: int, value: Callable[[Observations], Observations], resamples: int = 0) -> None:
        self._resamples = resamples
        self._value, width = value, len(self._features(np.zeros(queues, dtype=np.float32))) + 1
        self.arrays: dict[str, np.ndarray] = {
            "gram": np.zeros((width, width)),
            "moments": np.zeros((width, queues)),
            "slopes": np.zeros((width, queues), dtype=np.float32),
            "rates": np.zeros(queues),
            "slots": np.zeros(1, dtype=np.int64),
        }

    def __call__(self, left: Observations, arrivals: Observations) -> Floats:
        """The noise, shape (B,), given the queues `left` after service and the slot's arrivals, each (B, N²)."""
        slopes, rates, slots = (self.arrays[name] for name in ("slopes", "rates", "slots"))
        slope = self._features(left) @ slopes[1:] + slopes[0]
        noise = np.einsum("bk,bk->b", slope, self._admitted(left, arrivals) - self._expected_admitted(left))
        if resamples := min(self._resamples, len(left) - 1):
            envs = (np.arange(len(left)) + np.arange(resamples + 1)[:, None]) % len(left)  # row 0: each env itself
            resampled = self._admitted(left, arrivals[envs])
            values = self._value((left + resampled).reshape(-1, left.shape[1])).reshape(resamples + 1, -1)
            curved = values - np.einsum("bk,tbk->tb", slope, resampled)
            noise += curved[0] - curved[1:].mean(axis=0)
        slots += 1
        rates += (np.ones(len(left), dtype=np.float32) @ arrivals / len(left) - rates) / slots
        if slots[0] % _REFIT_SLOTS == 0:
            chosen = slice(None, None, max(len(left) // _REFIT_STATES, 1))
            self._refit(left[chosen], left[chosen] + self._admitted(left[chosen], arrivals[chosen]))
        return noise

    def _features(self, left: Observations) -> Observations:
        return features(left)

    def _admitted(self, left: Observations, arrivals: Observations) -> Observations:
        return arrivals

    def _expected_admitted(self, left: Observations) -> Observations:
        return self.arrays["rates"].astype(np.float32)

    def _refit(self, left: Observations, reached: Observations) -> None:
        count, queues = left.shape
        unit = np.eye(queues, dtype=np.float32)
        without = reached[:, None] - unit * (reached - left)[:, None]  # each queue in turn without its arrivals
        values = self._value(np.stack([without, without + unit]).reshape(-1, queues)).reshape(2, count, queues)
        design = np.column_stack([np.ones(count), self._features(left)])
        gram, moments = self.arrays["gram"], self.arrays["moments"]
        gram[:] = _DECAY * gram + design.T @ design / count
        moments[:] = _DECAY * moments + design.T @ (values[1] - values[0]) / count
        self.arrays["slopes"][:] = np.linalg.solve(gram + _RIDGE * np.eye(len(gram)), moments)


class BufferedNoise(ArrivalNoise):
    """With buffers, only the packets that find room move the value, and the rest are charged `drop_costs` each.

    What a queue is expected to let in comes from a count of the arrivals seen so far.
    """

    def __init__(
        self, buffer: Sequence[int], drop_costs: Floats, value: Callable[[Observations], Observations], resamples: int
    ) -> None:
        self._buffer, self._drop_costs = np.array(buffer, dtype=np.float32), drop_costs.astype(np.float32)
        super().__init__(len(buffer), value, resamples)
        self.arrays["counts"] = np.zeros((len(buffer), min(max(buffer), _MOST_COUNTED) + 1))

    def __call__(self, left: Observations, arrivals: Observations) -> Floats:
        """The noise in the next state's value and in the charge for drops."""
        dropped, counts = arrivals - self._admitted(left, arrivals), self.arrays["counts"]
        drop_noise = dropped - (self.arrays["rates"].astype(np.float32) - self._expected_admitted(left))
        noise = super().__call__(left, arrivals) - drop_noise @ self._drop_costs
        cells = np.minimum(arrivals, counts.shape[1] - 1).astype(np.int64) + counts.shape[1] * np.arange(len(counts))
        counts += np.bincount(cells.ravel(), minlength=counts.size).reshape(counts.shape)
        return noise

    def _features(self, left: Observations) -> Observations:
        return np.concatenate([features(left), left >= self._buffer - 1, left >= self._buffer], axis=-1)

    def _admitted(self, left: Observations, arrivals: Observations) -> Observations:
        return np.minimum(arrivals, self._buffer - left)

    def _expected_admitted(self, left: Observations) -> Observations:
        counts = self.arrays["counts"]
        above = 1 - counts.cumsum(axis=1)[:, :-1] / max(counts[0].sum(), 1)  # P(A > k)
        by_room = np.column_stack([np.zeros(len(counts)), above.cumsum(axis=1), self.arrays["rates"]]) * counts.any()
        rooms = np.minimum(self._buffer - left, counts.shape[1]).astype(np.int64)
        return by_room.astype(np.float32)[np.arange(len(counts)), rooms]
