"""The critic: a learner's estimate of a policy's values, and the units that it is in."""

from collections.abc import Callable
from typing import NamedTuple, Protocol, runtime_checkable

from baselines.policy import Policy
from switch_env.support import Floats, Ints

# From state rows (B, D) to V̂, shape (B,), or to Q̂, shape (B, N!), with −∞ for an action that it never considers.
Estimate = Callable[[Ints], Floats]


class Units(NamedTuple):
    """What a learner was paid: `scale · reward + shift`, where `reward` is one that the envs name."""

    reward: str
    scale: float = 1.0
    shift: float = 0.0

    def of_values(self, values: Floats, discount: float) -> Floats:
        """Values of the plain reward, in these units."""
        return self.scale * values + self.shift / (1 - discount)


class Critic(NamedTuple):
    """An `estimate` of the values of `policy` at a `discount`. Its `units` are None where only its env knows them."""

    policy: Policy
    estimate: Estimate
    discount: float
    units: Units | None


@runtime_checkable
class HasCritic(Protocol):
    """An agent that states its own critic, as ours do."""

    def own_critic(self) -> Critic:
        """Its critic, or a refusal that says why it has none."""
