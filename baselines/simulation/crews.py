"""Simulators that share a memo. They run on several cores, but the policy is asked on the caller's thread."""

from concurrent.futures import Executor

import numpy as np

from baselines.simulation.chains import Simulator
from baselines.simulation.memo import Memo
from baselines.simulation.tiles import Recall
from switch_env.model import permutations

_WORTH_A_THREAD = 20_000  # slots in a round; fewer are over before another thread has woken


class Crew:
    """Runs in rounds: every switch goes on until it meets a new state, and those states make one batch."""

    def __init__(self, simulators: list[Simulator], memo: Memo, pool: Executor) -> None:
        self._simulators, self._memo, self._pool = simulators, memo, pool
        edges = np.cumsum([len(each.chains.clocks) for each in simulators])
        self._answers, self._asked_at = np.zeros(edges[-1], dtype=np.float32), np.full(edges[-1], -1)
        shares = zip(np.split(self._answers, edges[:-1]), np.split(self._asked_at, edges[:-1]), strict=True)
        self._recalls = [Recall(memo.tiles, permutations(memo.ports), *share) for share in shares]
        self._slots_run, self._pace = 0, 0.0  # over all switches: so far, and in a recent round

    def run(self, slots: int) -> None:
        """Advance every switch by `slots`."""
        first = self._simulators[0]
        end = first.slot + slots
        while first.slot < end:
            until = min(first.slot + first.longest_stretch, end)
            while not self._round(until):
                pass

    def _round(self, until: int) -> bool:
        """Whether all switches have reached `until`."""
        own, others = list(zip(self._simulators, self._recalls, strict=True)), []
        if self._pace > _WORTH_A_THREAD:
            own, others = own[:1], [self._pool.submit(each.advance, until, recall) for each, recall in own[1:]]
        for each, recall in own:
            each.advance(until, recall)
        for other in others:
            other.result()
        clocks = np.concatenate([each.chains.clocks for each in self._simulators])
        before, self._slots_run = self._slots_run, int(clocks.sum())
        self._pace += (self._slots_run - before - self._pace) / 4
        (waiting,) = (clocks < until).nonzero()
        if len(waiting):
            queues = np.concatenate([each.chains.queues for each in self._simulators])
            if self._memo.is_full():
                self._memo.make_room(queues)
            self._answers[waiting], self._asked_at[waiting] = self._memo.learn(queues[waiting]), clocks[waiting]
        return not len(waiting)
