"""The policy: a map from a batch of queue states to schedules."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from switch_env.model import Modes, make_actions, modes_of, permutations
from switch_env.scenario import Scenario
from switch_env.support import MAX_PERMUTATION_PORTS, Floats, Ints, Streams, SwitchError, as_states

TIE = 1e-12  # scores this close, relative to the best, are equal


class Compiled(NamedTuple):
    """A policy as machine code for `call_at`, with scratch for one thread.

    The code takes a pointer to the pair (`data`, one switch's queues). It returns the schedule's row in `listed`.
    """

    address: int
    data: Any  # a named tuple
    listed: Ints  # (N!, N)
    faults: Ints  # (1,): set by the code where a score was not finite


class Policy:
    """A scheduling policy for an N×N switch. Rules, oracles and agents are all policies.

    A subclass gives `action_chances`, or `schedules` where it cannot list the N! probabilities. One that
    draws random numbers or has a memory is simulated, as a function would be.

    Args:
        name: what results call it.
        ports: N.
        actions: what `predict` returns, "permutation" or "scores", as the env's argument of that name.
        scenario: what it is for, if that has reconfiguration or phases. The states that its methods are given are then
            the env's whole raw observations: the N² queues, and after them the mode.

    Example:
        >>> class LongestQueue(Policy):
        ...     def action_chances(self, queues):  # the columns of `queues` are q11, q12, q21 and q22
        ...         serves_cross = np.isin(queues.argmax(axis=1), [1, 2])
        ...         return np.column_stack([~serves_cross, serves_cross]).astype(float)
        >>> policy = LongestQueue("longest-queue", ports=2)
        >>> policy.probabilities([0, 5, 1, 2]).tolist()
        [0.0, 1.0]
    """

    modes: Modes | None = None  # of its scenario, where there are several
    exact_obstacle: str | None = None  # why it has no exact score: its schedule depends on more than the queues
    is_baseline = False
    guard: Any = None  # the Guard that decides where the backlog is large
    remark = ""  # what was assumed about it, for the notes of its results
    default_slots: int | None = None  # of a simulation, where it is too slow for the usual number
    runs_at_once: int | None = None  # a limit on the switches that a simulation plays side by side

    def __init__(self, name: str, ports: int, actions: str | None = None, scenario: Scenario | None = None) -> None:
        self.name = name
        self.ports = ports
        self.modes = modes_of(scenario).for_kernels if scenario else None
        self._actions = make_actions(actions, ports)
        self._generator = np.random.default_rng(0)

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.name!r} for a {self.ports}×{self.ports} switch>"

    def action_chances(self, queues: Ints) -> Floats:
        """The probability of each permutation, shape (B, N!), in valid states of shape (B, N²)."""
        if type(self).schedules is Policy.schedules:
            raise SwitchError(f"The policy {self.name!r} must define action_chances or schedules.")
        chosen = make_actions("permutation", self.ports).encode(self.schedules(queues, None))
        return one_hot(chosen, len(permutations(self.ports)))

    def schedules(self, queues: Ints, generator: np.random.Generator | None) -> Ints:
        """Each input's output, shape (B, N), in valid states of shape (B, N²). With no generator, no randomness."""
        return permutations(self.ports)[sample_actions(self.action_chances(queues), generator)]

    def for_scenario(self, scenario: Scenario) -> "Policy":
        """What is scored on a scenario. A policy that suits any size fits itself to it here."""
        return self

    def unguarded(self) -> "Policy":
        """The policy that acts wherever `guard` does not."""
        return self

    def is_memoisable(self) -> bool:
        """Whether a simulation may cache its answers by state.

        At 2×2 its `action_chances` must then be a function of the queues alone, and beyond that its `schedules`. A
        subclass of yours may draw numbers or have a memory, so it is asked in every slot unless it overrides this.
        """
        if not self._is_ours() or self.exact_obstacle:
            return False
        return self.ports == 2 or not self.guard

    def _is_ours(self) -> bool:
        """Whether its class is one of this project's, and no user's."""
        package, _, _ = type(self).__module__.partition(".")
        return type(self) is not Policy and package in ("baselines", "agents")

    def _runs_users_code(self) -> bool:
        """Whether its answers come from a user's code, which must be examined before they are put in a table."""
        return not self._is_ours()

    def compiled(self) -> Compiled | None:
        """Its present choices as machine code, where that is quicker than caching them."""
        return None

    def follows_switches(self) -> bool:
        """Whether its `player` keeps state for each switch, and so must decide every slot of every one."""
        return type(self).player is not Policy.player

    def player(self, streams: Streams, generator: np.random.Generator) -> Callable[[Ints], Ints]:
        """The function, queues (B, N²) → schedules (B, N), that a simulation on these arrivals calls in each slot."""
        return lambda queues: self.schedules(queues, generator)

    def probabilities(self, observation: Any) -> Floats:
        """The probability of each permutation action: shape (N!,) for one state, or (B, N!) for a batch."""
        if self.ports > MAX_PERMUTATION_PORTS:
            raise SwitchError(f"Probabilities are listed up to {MAX_PERMUTATION_PORTS} ports; use predict.")
        queues, single = self._checked_states(observation)
        probs = self.action_chances(queues)
        return probs[0] if single else probs

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = False
    ) -> tuple[Any, Any]:
        """Stable-Baselines3's `predict` on the env's raw observation, shape (N²,) or (B, N²): (actions, state).

        Ties are split at random, as in every cost that we report. `deterministic=True` always breaks them the same
        way, which is another policy and may cost more or less.
        """
        queues, single = self._checked_states(observation)
        generator = None if deterministic else self._generator
        actions = self._actions.encode(self.schedules(queues, generator))
        return (actions[0, ...] if single else actions), state

    def _checked_states(self, observation: Any) -> tuple[Ints, bool]:
        """An observation as a batch of states, and whether it was a single one."""
        if self.modes:
            return self.modes.checked_rows(observation)
        return as_states(observation, self.ports)

    def seed(self, seed: int | None) -> None:
        """Seed the tie-breaking of `predict`, which starts from seed 0."""
        self._generator = np.random.default_rng(seed)

    def check_size(self, scenario: Scenario) -> None:
        """Refuse a scenario of another size, or whose states have other columns."""
        if scenario.ports != self.ports:
            raise SwitchError(
                f"The policy {self.name!r} is for a {self.ports}×{self.ports} switch, but the scenario is "
                f"{scenario.ports}×{scenario.ports}. Choose a scenario of its size."
            )
        given = modes_of(scenario)
        if (self.modes or self._is_ours()) and mode_columns(self.modes) != mode_columns(given):
            needs = self.modes.layout if self.modes else f"{self.ports**2} queue lengths alone"
            raise SwitchError(
                f"The policy {self.name!r} takes states of {needs}, but this scenario's are {given.layout}. Make or "
                "train the policy for this scenario."
            )


def mode_columns(modes: Modes | None) -> tuple[int, int]:
    """The waits and the phases that a state row can show."""
    if not modes:
        return 0, 0
    return modes.reconfiguration, len(modes.transitions)


def diverged(name: str) -> SwitchError:
    """The error for a network whose scores are no numbers."""
    return SwitchError(f"The network of {name!r} diverged: its outputs are not finite. Lower learning_rate.")


def sample_actions(probs: Floats, generator: np.random.Generator | None) -> Ints:
    """An action drawn from each row of `probs`, shape (B, actions). With no generator, the likeliest."""
    if generator is None:
        return probs.argmax(axis=1)
    thresholds = probs.cumsum(axis=1)[:, :-1]
    draws = generator.random((len(probs), 1))
    return (thresholds <= draws).sum(axis=1)


def one_hot(chosen: Ints, count: int) -> Floats:
    """Probabilities, shape (B, count), that put everything on the chosen actions."""
    return (chosen[:, None] == np.arange(count)).astype(np.float64)


def split_ties(scores: Floats) -> Floats:
    """Equal probabilities for the best actions, from scores of shape (B, actions)."""
    best = scores.max(axis=1, keepdims=True)
    tied = scores >= best - TIE * np.abs(best)
    return tied / tied.sum(axis=1, keepdims=True)
