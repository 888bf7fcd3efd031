"""Takes the noise of arrivals out of the learning target.

A target `reward + β V(q')` swings by an arrival's whole long-run cost, tens of times what separates two actions.
`β g(y) · (A − λ)`, with g the slope of V at the post-service state y, swings with it and has mean 0 under any action.
So taking it from the reward changes no expected return. The slope comes from the agent's own value network and λ from
the arrivals seen so far: the oracle and the scenario's rates play no part.

What is left is V's curvature. Other envs' arrivals have the same law, so the curved part of V under this env's
arrivals, less its mean under those of a few `twins`, has mean 0 too.
"""

from collections.abc import Callable

import numpy as np

from switch_env.support import Floats, Observations
from switch_env.wrappers import FEATURES_PER_QUEUE, features

_REFIT_SLOTS, _REFIT_STATES = 16, 128
_MEMORY = 0.9  # of the regression, per refit
_RIDGE = 1e-3


class ArrivalNoise:
    """`g(y) · (A − λ)`, where g is a running linear fit to the slopes of `value`. Arrivals must be i.i.d."""

    def __init__(self, queues: int, value: Callable[[Observations], Observations], twins: int = 0) -> None:
        self._twins = twins
        self._value, width = value, FEATURES_PER_QUEUE * queues + 1
        self.arrays: dict[str, np.ndarray] = {
            "gram": np.zeros((width, width)),
            "moments": np.zeros((width, queues)),
            "slopes": np.zeros((width, queues), dtype=np.float32),
            "rates": np.zeros(queues),
            "slots": np.zeros(1, dtype=np.int64),
        }

    def __call__(self, left: Observations, reached: Observations) -> Floats:
        """The noise, shape (B,), in a slot that `left` these queues after service and `reached` these with arrivals."""
        slopes, rates, slots = (self.arrays[name] for name in ("slopes", "rates", "slots"))
        arrivals = reached - left
        slope = features(left) @ slopes[1:] + slopes[0]
        noise = np.einsum("bk,bk->b", slope, arrivals - rates.astype(np.float32))
        if twins := min(self._twins, len(left) - 1):
            borrowed = arrivals[(np.arange(len(left)) + np.arange(twins + 1)[:, None]) % len(left)]
            values = self._value((left + borrowed).reshape(-1, left.shape[1])).reshape(twins + 1, -1)
            curved = values - np.einsum("bk,tbk->tb", slope, borrowed)
            noise += curved[0] - curved[1:].mean(axis=0)
        slots += 1
        rates += (np.ones(len(left), dtype=np.float32) @ arrivals / len(left) - rates) / slots
        if slots[0] % _REFIT_SLOTS == 0:
            chosen = slice(None, None, max(len(left) // _REFIT_STATES, 1))
            self._refit(left[chosen], reached[chosen])
        return noise

    def _refit(self, left: Observations, reached: Observations) -> None:
        count, queues = left.shape
        own = np.eye(queues, dtype=np.float32)
        without = reached[:, None] - own * (reached - left)[:, None]  # each queue in turn without its arrivals
        values = self._value(np.stack([without, without + own]).reshape(-1, queues)).reshape(2, count, queues)
        design = np.column_stack([np.ones(count), features(left)])
        gram, moments = self.arrays["gram"], self.arrays["moments"]
        gram[:] = _MEMORY * gram + design.T @ design / count
        moments[:] = _MEMORY * moments + design.T @ (values[1] - values[0]) / count
        self.arrays["slopes"][:] = np.linalg.solve(gram + _RIDGE * np.eye(len(gram)), moments)
