"""A guard: c-max-weight takes over while the backlog is large.

A policy that acts as c-max-weight outside a finite set of states is stable wherever any policy is, by the
Foster-Lyapunov argument for MaxWeight, given positive costs and i.i.d. arrivals of finite variance. On a circuit
switch c-max-weight would change circuit in nearly every slot, so its adaptive form takes over.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from baselines.policy import Policy
from baselines.rules.policies import IterativeRule, Rule, make_rule
from switch_env.scenario import Scenario
from switch_env.support import MAX_SLOTS, Bools, Floats, Ints, SwitchError, whole_number


def stable_rule(scenario: Scenario) -> str:
    """The name of a rule that is stable wherever any policy is."""
    return "adaptive-c-max-weight" if scenario.reconfiguration else "c-max-weight"


class Guard:
    """Decides in the states with more than `above` packets in all."""

    def __init__(self, scenario: Scenario, above: int) -> None:
        rule = make_rule(stable_rule(scenario), scenario)
        assert rule
        self.rule: Rule = rule
        self.above = whole_number("above", above, 0, MAX_SLOTS)

    def decides(self, queues: Ints) -> Bools:
        """Shape (B,), for states of shape (B, D)."""
        return queues[:, : self.rule.ports**2].sum(axis=1) > self.above

    def action_chances(self, inner: Policy, queues: Ints) -> Floats:
        """`inner.action_chances`, guarded."""
        return self._merge(queues, inner.action_chances, self.rule.action_chances)

    def schedules(self, inner: Policy, queues: Ints, generator: np.random.Generator | None) -> Ints:
        """`inner.schedules`, guarded."""
        return self._merge(queues, lambda q: inner.schedules(q, generator), lambda q: self.rule.schedules(q, generator))

    def overrule(self, queues: Ints, schedules: Ints, generator: np.random.Generator | None) -> Bools:
        """Write its own schedules into the rows of `schedules`, shape (B, N), that it decides, and return which."""
        over_threshold = self.decides(queues)
        if over_threshold.any():
            schedules[over_threshold] = self.rule.schedules(queues[over_threshold], generator)
        return over_threshold

    def _merge(self, queues: Ints, own: Callable[[Ints], Any], guards: Callable[[Ints], Any]) -> Any:
        """An answer for each state: the guard's where it decides, and the policy's `own` elsewhere."""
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
        if inner.guard and inner.guard.above < guard.above and _keeps_state(inner):
            raise SwitchError(
                f"The policy {inner.name!r} keeps a state, and has a guard above {inner.guard.above} packets already. "
                "Use it as it is, or guard its `unguarded()`."
            )
        self._inner = inner
        self.guard = guard
        self.modes = guard.rule.modes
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

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = False
    ) -> tuple[Any, Any]:
        """As `Policy.predict`. Pass `state` back in: it is that of the policy below the guard.

        A rule's state moves as in a simulation. Any other policy with a state is shown every slot, and overruled.
        """
        inner = below_guard(self)
        generator = None if deterministic else self._generator
        if not _keeps_state(inner):
            return super().predict(observation, state, episode_start, deterministic)
        if isinstance(inner, IterativeRule):
            return inner.predict_under(self.guard, observation, state, episode_start, generator)
        queues, single = self._checked_states(observation)
        actions, state = inner.predict(observation, state, episode_start, deterministic)
        table, rows = self._actions.decode(np.asarray(actions)[None] if single else actions, len(queues))
        schedules = table[rows]
        self.guard.overrule(queues, schedules, generator)
        actions = self._actions.encode(schedules)
        return (actions[0, ...] if single else actions), state

    def seed(self, seed: int | None) -> None:
        """Seed `predict`, and that of a policy with a state below the guard."""
        super().seed(seed)
        if _keeps_state(self._inner):
            self._inner.seed(seed)


def _keeps_state(policy: Policy) -> bool:
    """Whether `predict` may carry something from slot to slot, so that `schedules` cannot stand in for it."""
    if isinstance(policy, Guarded):
        return _keeps_state(policy.unguarded())
    has_own_predict = not policy._is_ours() and type(policy).predict is not Policy.predict
    return isinstance(policy, IterativeRule) or policy.follows_switches() or has_own_predict


def below_guard(policy: Policy) -> Policy:
    """The policy that acts below the guard's threshold, less any inner guard whose threshold is no lower."""
    inner = policy.unguarded()
    if inner is not policy and policy.guard and inner.guard and inner.guard.above >= policy.guard.above:
        return below_guard(inner)
    return inner
