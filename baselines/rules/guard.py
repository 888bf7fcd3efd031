"""A guard: c-max-weight takes over while the backlog is large.

A policy that acts as c-max-weight outside a finite set of states is stable wherever any policy is, by the
Foster-Lyapunov argument for MaxWeight, given positive costs and i.i.d. arrivals of finite variance.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from baselines.policy import Policy
from baselines.rules.policies import Rule
from switch_env.scenario import Scenario
from switch_env.support import MAX_SLOTS, Bools, Floats, Ints, whole_number


class Guard:
    """Decides in the states with more than `above` packets in all."""

    def __init__(self, scenario: Scenario, above: int) -> None:
        self.rule = Rule("c-max-weight", scenario, "c-max-weight", 0, None)
        self.above = whole_number("above", above, 0, MAX_SLOTS)

    def decides(self, queues: Ints) -> Bools:
        """Shape (B,), for states of shape (B, N²)."""
        return queues.sum(axis=1) > self.above

    def action_chances(self, inner: Policy, queues: Ints) -> Floats:
        """`inner.action_chances`, guarded."""
        return self._merge(queues, inner.action_chances, self.rule.action_chances)

    def schedules(self, inner: Policy, queues: Ints, generator: np.random.Generator | None) -> Ints:
        """`inner.schedules`, guarded."""
        return self._merge(queues, lambda q: inner.schedules(q, generator), lambda q: self.rule.schedules(q, generator))

    def _merge(self, queues: Ints, own: Callable[[Ints], Any], guards: Callable[[Ints], Any]) -> Any:
        over_threshold = self.decides(queues)
        if not over_threshold.any():
            return own(queues)
        taken = guards(queues[over_threshold])
        answers = np.empty((len(queues), *taken.shape[1:]), taken.dtype)
        answers[over_threshold] = taken
        if not over_threshold.all():
            answers[~over_threshold] = own(queues[~over_threshold])
        return answers


class Guarded(Policy):
    """Any policy under a guard."""

    guard: Guard

    def __init__(self, inner: Policy, guard: Guard) -> None:
        super().__init__(f"guarded {inner.name}", inner.ports, inner._actions.kind)
        self._inner, self.guard = inner, guard
        for name in ("exact_obstacle", "remark", "default_slots", "runs_at_once"):
            setattr(self, name, getattr(inner, name))

    def unguarded(self) -> Policy:
        """The policy that acts below the guard."""
        return self._inner

    def is_memoisable(self) -> bool:
        """Only where the policy below the guard is."""
        return super().is_memoisable() and self._inner.is_memoisable()

    def follows_switches(self) -> bool:
        """Whether the policy below the guard does."""
        return self._inner.follows_switches()

    def action_chances(self, queues: Ints) -> Floats:
        """The probability of each permutation, shape (B, N!)."""
        return self.guard.action_chances(self._inner, queues)

    def schedules(self, queues: Ints, generator: np.random.Generator | None) -> Ints:
        """Each input's output, shape (B, N)."""
        return self.guard.schedules(self._inner, queues, generator)


def below_guard(policy: Policy) -> Policy:
    """The policy that acts below the guard's threshold, less any inner guard whose threshold is no lower."""
    inner = policy.unguarded()
    if inner is not policy and policy.guard and inner.guard and inner.guard.above >= policy.guard.above:
        return below_guard(inner)
    return inner
