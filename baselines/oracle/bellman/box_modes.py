"""The box of a switch with modes: one ordinary box for each phase's arrivals, under a leading axis of modes.

With m = (z, k) for the phase z and the circuit and wait k, and P the phases' transitions:

    W(z, k, y) = β E_z Σ_z' P(z, z') V(z', k, y + A),    V(m, q) = max_a r(q, s) + W(m', (q − s)⁺)

where the service s and the next mode m' of an action a come from the scenario's `Modes`.
"""

import functools
import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from baselines.oracle.bellman import stencil_modes as stencil
from baselines.oracle.bellman.box import Box
from baselines.oracle.bellman.box_nxn import BoxNxN
from baselines.oracle.bellman.policy_table import dense_probs, deterministic, tabulate
from baselines.oracle.bellman.stencil_nxn import SparsePolicy
from baselines.policy import Policy
from switch_env.model import mode_table, modes_of, permutations
from switch_env.scenario import Scenario, quietly
from switch_env.support import Bools, Floats, Ints

# A policy can cycle through its modes, and undiscounted sweeps would then cycle too. So those stay in place with this
# probability, which changes no long-run average and no best action.
_LAZINESS = 0.2


class ModeBox(Box):
    """Its tables have shape (M, …queues), and its states are whole rows. A policy's table is a `SparsePolicy`."""

    is_threaded = True

    def __init__(self, scenario: Scenario, caps: Sequence[int], tail: float) -> None:
        super().__init__(scenario, caps, tail)
        self._modes, self._transitions = modes_of(scenario), np.array(scenario.transitions or [[1.0]])
        self.shape, self.start = (self._modes.size, *self.shape), (0, *self.start)
        with quietly():  # a phase may be overloaded by itself
            plain = [scenario.replace(rates=rates, phases=None, reconfiguration=0) for rates in scenario.rate_matrices]
        self._phases = [BoxNxN(each, caps, tail) for each in plain]
        self._queue_states = self._phases[0].size

    @property
    def phases(self) -> Sequence[Box]:
        """See `Box`."""
        return self._phases

    @functools.cached_property
    def overflow(self) -> list[Floats]:
        """As in `Box`, for each phase: shape (K, cap + 1). So may `offsets` be."""
        return [np.array(own) for own in zip(*(box.overflow for box in self._phases), strict=True)]

    def discounted_overflow(self, discount: float) -> list[Floats]:
        """As in `Box`, for each phase."""
        return [np.array(own) for own in zip(*(box.discounted_overflow(discount) for box in self._phases), strict=True)]

    @property
    def rounding(self) -> float:
        """See `Box`."""
        return max(box.rounding for box in self._phases) + float(np.finfo(np.float64).eps) * (len(self._phases) + 2)

    def chunks(self) -> Iterator[tuple[slice, Ints]]:
        """See `Box`. The states are rows, shape (count, D)."""
        for piece, places in super().chunks():
            yield piece, self._modes.rows(places[:, 1:], self._modes.numbered(places[:, 0]))

    def _service(self, rewards: Floats) -> stencil.ModeService:
        ports, sizes = self.scenario.ports, self.shape[1:]
        bits = [((np.arange(size) > 0) << queue).astype(np.uint32) for queue, size in enumerate(sizes)]
        strides = np.array([math.prod(sizes[axis + 1 :]) for axis in range(len(sizes))])
        queues, busy = permutations(ports) + ports * np.arange(ports), functools.reduce(np.add.outer, bits).ravel()
        return stencil.ModeService(*mode_table(self.scenario), queues, busy, strides, rewards)

    def _by_mode(self, table: Floats) -> Floats:
        return table.reshape(-1, self._queue_states)

    def _by_phase(self, table: Floats) -> Floats:
        return table.reshape(len(self._phases), -1, self._queue_states)

    def backups(
        self,
        values: Floats,
        discount: float,
        rewards: Floats,
        offsets: Sequence[Floats],
        *,
        policy: SparsePolicy | None = None,
    ) -> Callable[..., None]:
        """See `Box`. With no discount, a policy's values are those of the states that it reaches from the start.

        One that never changes its circuit has a long-run cost for each circuit, and only the start's counts.
        """
        kept, service = _LAZINESS * (discount == 1), self._service(rewards)
        unreached = ~self._reached(policy) if policy is not None and discount == 1 else None
        own_offsets = [np.broadcast_to(each, (len(self._phases), each.shape[-1])) for each in offsets]
        arrivals = [
            box.expectation(discount - kept, [each[phase] for each in own_offsets])
            for phase, box in enumerate(self._phases)
        ]
        table, after, mixed = self._by_mode(values), np.empty(self.shape), np.empty(self._queue_states)

        def sweep(count: int, post_values: Floats | None = None) -> None:
            with self._phases[0].threads() as share:
                for _ in range(count):
                    for phase, circuit in np.ndindex(self._by_phase(after).shape[:2]):
                        np.dot(self._transitions[phase], self._by_phase(values)[:, circuit], out=mixed)
                        arrivals[phase](share, self._by_phase(after)[phase, circuit], mixed)
                    if policy is None:
                        stencil.choose(table, kept, self._by_mode(after), service, mixed)
                    else:
                        stencil.follow(table, kept, self._by_mode(after), service, policy)
                    if unreached is not None:
                        np.copyto(values, values[self.start], where=unreached)
            if post_values is not None:
                post_values[:] = after

        return sweep

    def flows(self, mass: Floats, policy: SparsePolicy, discount: float, clip: bool) -> Callable[[int], None]:
        """See `Box`."""
        kept, service, after = _LAZINESS * (discount == 1), self._service(self.costs), np.empty(self.shape)
        arrivals = [box.propagation(discount - kept, clip) for box in self._phases]
        arrived = np.empty(self._queue_states)

        def sweep(count: int) -> None:
            with self._phases[0].threads() as share:
                for _ in range(count):
                    after[:] = 0.0
                    stencil.serve(self._by_mode(after), self._by_mode(mass), service, policy)
                    mass[:] *= kept
                    for phase, circuit in np.ndindex(self._by_phase(after).shape[:2]):
                        arrivals[phase](share, arrived, self._by_phase(after)[phase, circuit, ::-1].copy())
                        self._by_phase(mass)[:, circuit] += np.outer(self._transitions[phase], arrived)
                    mass[self.start] += discount < 1

        return sweep

    def _reached(self, policy: SparsePolicy) -> Bools:
        """The states that a policy can reach from the start."""
        mass, count = np.zeros(self.shape), 0
        mass[self.start], sweep = 1.0, self.flows(mass, policy, 1.0, clip=True)
        while count < (count := int(np.count_nonzero(mass))):
            sweep(1)
            mass[:] = mass > 0
        return mass > 0

    def greedy(self, post_values: Floats, rewards: Floats) -> SparsePolicy:
        """See `Box`."""
        after = self._by_mode(post_values)
        actions = np.empty(after.shape, dtype=np.int32)
        stencil.best_actions(actions, after, self._service(rewards))
        return deterministic(actions.ravel(), math.factorial(self.scenario.ports))

    def tabulate(self, policy: Policy, max_memory: float = math.inf) -> SparsePolicy:
        """See `Box`."""
        return tabulate(policy, self, max_memory)

    def action_probs(self, policy: SparsePolicy, piece: slice) -> Floats:
        """See `Box`."""
        return dense_probs(policy, piece, math.factorial(self.scenario.ports))
