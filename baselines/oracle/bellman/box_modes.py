"""The box of a switch with modes: one ordinary box for each phase's arrivals, under a leading axis of modes.

With m = (z, k) for the phase z and the circuit and wait k, and P the phases' transitions:

    W(z, k, y) = β E_z Σ_z' P(z, z') V(z', k, y + A),    V(m, q) = max_a r(q, s) + W(m', (q − s)⁺)

where the service s and the next mode m' of an action a come from the scenario's `Modes`.
"""

import functools
import math
from collections.abc import Callable, Sequence

import numpy as np

from baselines.oracle.bellman import stencil_modes as stencil
from baselines.oracle.bellman.box import EPSILON, Box, strides_of
from baselines.oracle.bellman.box_nxn import ArrivalPass, BoxNxN, Share
from baselines.oracle.bellman.policy_table import SparseBox
from baselines.oracle.bellman.stencil_nxn import SparsePolicy
from switch_env.model import mode_table, modes_of, service_masks
from switch_env.scenario import Scenario, quietly
from switch_env.support import Bools, Floats, Ints

# A policy can cycle through its modes, and undiscounted sweeps would then cycle too. So those stay in place with this
# probability, which changes no long-run average and no best action. Any between 0 and 1 would do; more is slower.
_LAZINESS = 0.2
_COLUMNS = 100  # states in a row, at least: enough to hide the cost of starting a loop


class ModeBox(SparseBox):
    """A box whose tables have shape (M, …queues), for M modes. Its states are whole state rows."""

    def __init__(self, scenario: Scenario, caps: Sequence[int], tail: float) -> None:
        super().__init__(scenario, caps, tail)
        sizes = self.shape
        self._modes = modes_of(scenario)
        self._transitions = np.array(scenario.transitions or [[1.0]])
        self.shape = (self._modes.size, *sizes)
        self.start = (0, *self.start)
        with quietly():  # a phase may be overloaded by itself
            plain = [scenario.replace(rates=rates, phases=None, reconfiguration=0) for rates in scenario.rate_matrices]
        self._phases = [BoxNxN(each, caps, tail) for each in plain]
        self._row_queues = len(sizes) - 1  # how many queues number the rows of `stencil_modes`
        while self._row_queues > 0 and math.prod(sizes[self._row_queues :]) < _COLUMNS:
            self._row_queues -= 1
        self._columns = math.prod(sizes[self._row_queues :])

    @property
    def phases(self) -> Sequence[Box]:
        """See `Box`."""
        return self._phases

    @functools.cached_property
    def overflow(self) -> list[Floats]:
        """As in `Box`, for each of the K phases: shape (K, cap + 1). `offsets` may have that shape too."""
        return self._stacked(lambda phase: phase.overflow)

    def discounted_overflow(self, discount: float) -> list[Floats]:
        """As in `Box`, for each phase."""
        return self._stacked(lambda phase: phase.discounted_overflow(discount))

    def _stacked(self, vectors_of: Callable[[Box], list[Floats]]) -> list[Floats]:
        """For each queue, its vector in every phase."""
        by_phase = [vectors_of(phase) for phase in self._phases]
        return [np.array(vectors) for vectors in zip(*by_phase, strict=True)]

    @property
    def rounding(self) -> float:
        """See `Box`."""
        return max(phase.rounding for phase in self._phases) + EPSILON * (len(self._phases) + 2)

    def states(self, places: Ints) -> Ints:
        """See `Box`."""
        indices = super().states(places)
        return self._modes.rows(indices[:, 1:], self._modes.numbered(indices[:, 0]))

    def places(self, states: Ints) -> Ints:
        """See `Box`."""
        queues, modes = self._modes.split(states)
        return super().places(np.column_stack([self._modes.numbers(modes), queues]))

    def _service(self, rewards: Floats) -> stencil.ModeService:
        served, following = mode_table(self.scenario)
        schedule = np.where(served, np.arange(self.schedule_count), self.schedule_count)
        masks = np.pad(service_masks(self.scenario.ports), ((0, 1), (0, 0)))  # and a schedule that serves nothing
        sizes, split = self.shape[1:], self._row_queues
        rows = _departures(sizes[:split], masks[:, :split], rewards[:split])
        columns = _departures(sizes[split:], masks[:, split:], rewards[split:])
        return stencil.ModeService(schedule.astype(np.uint32), following.astype(np.uint32), rows, columns)

    def _by_mode(self, table: Floats) -> Floats:
        """A view of shape (M, rows, columns)."""
        return table.reshape(self.shape[0], -1, self._columns)

    def _by_phase(self, table: Floats) -> Floats:
        """A view of shape (K, the states of one phase)."""
        return table.reshape(len(self._phases), -1)

    def _expectation(self, discount: float, offsets: Sequence[Floats]) -> ArrivalPass:
        """The pass from V to W, which must be different arrays."""
        by_phase = [np.broadcast_to(each, (len(self._phases), each.shape[-1])) for each in offsets]
        arrivals = [box.expectation(discount, [each[z] for each in by_phase]) for z, box in enumerate(self._phases)]
        if len(arrivals) == 1:
            return arrivals[0]

        def expect(share: Share, out: Floats, table: Floats) -> None:
            mixed = self._by_phase(out)
            stencil.mix_phases(mixed, 0.0, self._transitions, self._by_phase(table))
            for arrive, own in zip(arrivals, mixed, strict=True):
                arrive(share, own, own)

        return expect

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
        kept = _laziness(discount)
        unreached = None
        if policy is not None and discount == 1:
            unreached = ~self._reached(policy)
        expect = self._expectation(discount - kept, offsets)
        service = self._service(rewards)
        flat, after = values.reshape(-1), np.zeros(self.size)
        table, post_table = self._by_mode(flat), self._by_mode(after)
        scratch = np.empty((3, self._columns))

        def sweep(count: int, post_values: Floats | None = None) -> None:
            with self._phases[0].threads() as share:
                for _ in range(count):
                    expect(share, after, flat)
                    if policy is None:
                        stencil.choose(table, kept, post_table, service, scratch)
                    else:
                        stencil.follow(table, kept, post_table, service, policy)
                    if unreached is not None:
                        np.copyto(values, values[self.start], where=unreached)
            if post_values is not None:
                post_values[:] = after.reshape(self.shape)

        return sweep

    def flows(self, mass: Floats, policy: SparsePolicy, discount: float, clip: bool) -> Callable[[int], None]:
        """See `Box`."""
        kept = _laziness(discount)
        service = self._service(self.costs)
        arrivals = [box.propagation(discount - kept, clip) for box in self._phases]
        backwards = np.empty(self.size)  # the mass after service, in the reversed order that arrivals need
        after = backwards[::-1]
        inflows = np.ascontiguousarray(self._transitions.T)

        def sweep(count: int) -> None:
            with self._phases[0].threads() as share:
                for _ in range(count):
                    backwards[:] = 0.0
                    stencil.serve(self._by_mode(after), self._by_mode(mass), service, policy)
                    for arrive, own in zip(reversed(arrivals), self._by_phase(backwards), strict=True):
                        arrive(share, own, own)
                    stencil.mix_phases(self._by_phase(mass), kept, inflows, self._by_phase(after))
                    if discount < 1:
                        mass[self.start] += 1.0

        return sweep

    def _reached(self, policy: SparsePolicy) -> Bools:
        """The states that a policy can reach from the start."""
        mass = np.zeros(self.shape)
        mass[self.start] = 1.0
        sweep = self.flows(mass, policy, 1.0, clip=True)
        while True:
            before = np.count_nonzero(mass)
            sweep(1)
            mass[:] = mass > 0
            if np.count_nonzero(mass) <= before:
                return mass > 0

    def greedy(self, post_values: Floats, rewards: Floats) -> SparsePolicy:
        """See `Box`."""
        after = self._by_mode(post_values)
        actions = np.empty(after.shape, dtype=np.int32)
        stencil.best_actions(actions, after, self._service(rewards))
        return self.deterministic(actions.ravel())


def _laziness(discount: float) -> float:
    """The probability with which a sweep stays in place."""
    return _LAZINESS if discount == 1 else 0.0


def _departures(sizes: Sequence[int], masks: Ints, rewards: Floats) -> stencil.Departures:
    """What each schedule does to n queues with these `sizes`. `masks`, shape (schedules, n), is 1 where it serves."""
    count = math.prod(sizes)
    busy = np.indices(sizes).reshape(len(sizes), count) > 0
    left = np.arange(count) - (masks * strides_of(sizes)) @ busy
    return stencil.Departures(left.astype(np.uint32), (masks * rewards) @ busy)
