"""`critic_error`: how far a critic is from the true values of its policy."""

import math
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from baselines.adapters import as_estimate, critic_of_model, gated, own_env
from baselines.critic import Critic, HasCritic, Units
from baselines.evaluation import EXACT
from baselines.oracle import require_oracle
from baselines.policy import sample_actions
from baselines.scoring import MAX_WORK, fitted
from baselines.true_values.figure import PANEL_INCHES, Points, draw_critic
from baselines.true_values.policy_values import checked_discount, checked_reward, default_tolerance
from baselines.true_values.sources import Limits, Source, source_of
from baselines.true_values.units import measured_units
from switch_env.catalog import ScenarioLike, get_scenario
from switch_env.scenario import Scenario
from switch_env.support import SOLVER_MEMORY, Floats, SwitchError, number_between

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_POINTS = 1500  # states in a figure: enough to show the rare ones, in a small file
_QUICK_LIMITS = Limits(tolerance=1e-2, memory=2**28, work=4e8)  # a second or two
_QUICK_FINITE_LIMITS = Limits(tolerance=1e-4, memory=2**26, work=2e9)  # up to a million states


class _Detail(NamedTuple):
    resolution: int  # states with a smaller share of the time than 1 over this are pooled
    checked_states: int  # from which the env's rewards are checked


_FULL = _Detail(resolution=2**18, checked_states=4096)
_QUICK = _Detail(resolution=2**13, checked_states=256)


@dataclass(frozen=True)
class CriticError:
    """A critic beside the truth, in the critic's own units. `baselines.critic_error` makes it.

    The means are over states x from the policy's discounted occupancy, and its actions a there.

    Attributes:
        bias: the mean of `Q̂(x, a) − Q(x, a)`, so above 0 is overestimation. For a critic of states, that of `V̂ − V`.
        rmse: the root of the mean square of that difference.
        advantage_rmse: the same over all actions, once each state's mean over them is taken from both. Only this part
            misleads a greedy policy. None for a critic of states.
        error: a bound on the mean error of the true values, and so on that of `bias`.
        policy: the policy's name.
        reward, scale, shift, discount: the critic learnt from `scale · reward + shift`, at this discount.
        note: how it was all obtained.
    """

    bias: float
    rmse: float
    advantage_rmse: float | None
    error: float
    policy: str
    reward: str
    scale: float
    shift: float
    discount: float
    note: str = field(repr=False)
    _panels: dict[str, Points] = field(repr=False, compare=False)

    def to_dict(self) -> dict[str, Any]:
        """Plain data for JSON."""
        return {item.name: getattr(self, item.name) for item in fields(self) if not item.name.startswith("_")}

    def plot(self, figure: Any = None) -> "Figure":
        """A matplotlib figure of learned against true values, and advantages. `figure` is one to draw on."""
        from matplotlib.figure import Figure

        if figure is None:
            figure = Figure(
                figsize=(PANEL_INCHES * max(len(self._panels), 1.5), PANEL_INCHES + 0.5), layout="constrained"
            )
        figures = f"bias {self.bias:+.3g}, RMSE {self.rmse:.3g}"
        if self.advantage_rmse is not None:
            figures += f", advantage RMSE {self.advantage_rmse:.3g}"
        units = _units_text(Units(self.reward, self.scale, self.shift))
        draw_critic(figure, f"{self.policy}, on {units} at γ = {self.discount:g}\n{figures}", self._panels)
        return figure


def critic_error(
    policy: Any,
    scenario: ScenarioLike,
    *,
    critic: Any = None,
    reward: str | None = None,
    discount: float | None = None,
    env: Any = None,
    deterministic: bool | None = None,
    tolerance: float | None = None,
    max_memory: float = SOLVER_MEMORY,
) -> CriticError:
    """The error of a critic against the true values of its policy.

    Args:
        policy: Stable-Baselines3's DQN, PPO or A2C, sb3-contrib's QR-DQN, or one of our agents. With `critic`,
            whatever `evaluate` takes.
        critic: a function or a torch module, from a batch of the policy's observations to Q, shape (B, actions), or to
            V, shape (B,). An action that it masks has the value −∞, and is left out of the advantages.
        reward: what the critic learnt from. It is needed only where there is no env, and is then taken to be unscaled.
        discount: the learner's. Default: the model's, or else the scenario's.
        env: the env that it trained in; by default a live model's own. A copy is stepped, to find the reward that it
            pays and its scale. An env that pays no `scale · reward + shift` is refused.
        deterministic: whether the policy takes its likeliest action. By default it does, unless the critic is that of
            an on-policy model, which was fitted to the sampled policy.
        tolerance, max_memory: as in `values`.

    Example:
        >>> import baselines
        >>> scenario = Scenario([0.3] * 4, costs=[1, 3, 2, 1], discount=0.9, buffer=2)
        >>> truth = baselines.values("c-mu", scenario, reward="shaped")
        >>> found = critic_error("c-mu", scenario, critic=lambda rows: truth.q(rows) + 2, reward="shaped")
        >>> round(found.bias, 6), round(found.rmse, 6), round(found.advantage_rmse, 6)
        (2.0, 2.0, 0.0)
    """
    scenario = get_scenario(scenario)
    max_memory = number_between("max_memory", max_memory, 0, math.inf)
    require_oracle(scenario, "A critic's error", max_memory)
    tolerance = default_tolerance(scenario) if tolerance is None else number_between("tolerance", tolerance, 0, 1)
    if reward is not None:
        reward = checked_reward(reward, scenario)
    env = own_env(policy) if env is None else env
    found = _find_critic(policy, scenario, critic, env, deterministic)
    if discount is not None:
        if has_critic(policy) and discount != found.discount:
            raise SwitchError(f"discount is {discount!r}, but the model learnt at {found.discount!r}; leave it out.")
        found = found._replace(discount=discount)
    return _compare(found, scenario, reward, env, Limits(tolerance, max_memory, MAX_WORK[EXACT]), _FULL)


def quick_critic_error(agent: Any, scenario: Scenario, critic: Any = None, env: Any = None) -> CriticError:
    """`critic_error` to the precision of a chart. What would take more than a few seconds is refused."""
    limits = _QUICK_FINITE_LIMITS if scenario.buffer else _QUICK_LIMITS
    require_oracle(scenario, "A critic's error", limits.memory)
    env = own_env(agent) if env is None else env
    found = _find_critic(agent, scenario, critic, env, deterministic=None, quick=True)
    return _compare(found, scenario, None, env, limits, _QUICK)


def has_critic(agent: Any) -> bool:
    """Whether it is of a kind whose critic `critic_error` finds by itself."""
    return isinstance(agent, HasCritic) or critic_of_model(agent) is not None


def _find_critic(
    agent: Any, scenario: Scenario, function: Any, env: Any, deterministic: bool | None, quick: bool = False
) -> Critic:
    if function is None and isinstance(agent, HasCritic):
        own = agent.own_critic()
        own.policy.check_size(scenario)
        return own
    of_model = critic_of_model(agent)
    if function is None:
        if of_model is None:
            raise SwitchError(
                "No critic was found in the policy. Give a Stable-Baselines3 DQN, PPO, A2C or QR-DQN, as its own "
                "`load` returns it; or critic=, a function from a batch of observations to their Q or V."
            )
        function = of_model.function
    if deterministic is None:
        deterministic = not (of_model and of_model.is_on_policy)
    policy = fitted(agent, scenario, env=env, deterministic=deterministic, quick=quick)
    discount = agent.gamma if of_model else scenario.discount
    return Critic(policy, as_estimate(function, policy, scenario, env), discount, None)


def _compare(
    critic: Critic, scenario: Scenario, reward: str | None, env: Any, limits: Limits, detail: _Detail
) -> CriticError:
    discount = checked_discount(critic.discount)
    source = source_of(gated(critic.policy, scenario), scenario, discount, limits)
    units, origin = _find_units(critic, source, reward, env, detail)
    states, weights = source.weighted_states(detail.resolution)
    chances = source.chances(states)
    truth, errors = source.q(states, units.reward)
    truth = units.of_values(truth, discount)
    learned = critic.estimate(states)
    _check_finite(learned, chances)

    generator = np.random.default_rng(0)
    shown = generator.choice(len(states), _POINTS, p=weights)
    advantage_rmse = None
    if learned.ndim == 1:
        truth = (chances * truth).sum(axis=1)
        misses = learned - truth
        shares = weights
        panels = {"V": Points(truth[shown], learned[shown])}
    else:
        is_valued = np.isfinite(learned)
        misses = np.where(is_valued, learned - truth, 0.0)
        shares = weights[:, None] * chances
        advantage_rmse = math.sqrt(weights @ _mean_over(_centred(misses, is_valued) ** 2, is_valued))
        taken = shown, sample_actions(chances[shown], generator)
        drawn = shown, sample_actions(is_valued[shown] / is_valued[shown].sum(axis=1, keepdims=True), generator)
        advantages = Points(_centred(truth, is_valued)[drawn], _centred(learned, is_valued)[drawn])
        panels = {"Q": Points(truth[taken], learned[taken]), "advantage": advantages}

    note = (
        f"{origin} The means are over {len(states):,} states, weighted by the policy's discounted occupancy. "
        f"{source.note} {critic.policy.remark}"
    ).strip()
    return CriticError(
        bias=float((shares * misses).sum()),
        rmse=math.sqrt((shares * misses**2).sum()),
        advantage_rmse=advantage_rmse,
        error=abs(units.scale) * float(weights @ errors),
        policy=critic.policy.name,
        reward=units.reward,
        scale=units.scale,
        shift=units.shift,
        discount=discount,
        note=note,
        _panels=panels,
    )


def _find_units(critic: Critic, source: Source, reward: str | None, env: Any, detail: _Detail) -> tuple[Units, str]:
    """The critic's units, and a sentence on where they come from."""
    if critic.units:
        if reward not in (None, critic.units.reward):
            raise SwitchError(f"reward is {reward!r}, but the agent learnt from {critic.units.reward!r}; leave it out.")
        return critic.units, f"The agent states that it learnt from {_units_text(critic.units)}."
    if env is not None:
        units = measured_units(env, source.scenario, source.sample(detail.checked_states, seed=0), reward)
        return units, f"Its env pays {_units_text(units)}, as steps from {detail.checked_states:,} states show."
    if reward is None:
        raise SwitchError(
            "The critic's units are not known. Give the env that it trained in as env=, with any VecNormalize; or, if "
            'nothing scaled its rewards, reward="shaped", "cost" or "service".'
        )
    return Units(reward), f"Assumed: it came without its env, so it learnt from {_units_text(Units(reward))}, unscaled."


def _units_text(units: Units) -> str:
    text = f'"{units.reward}"'
    if units.scale != 1:
        text = f"{units.scale:.4g} × {text}"
    if units.shift:
        text += f" {'+' if units.shift > 0 else '−'} {abs(units.shift):.4g}"
    return text


def _check_finite(learned: Floats, chances: Floats) -> None:
    is_masked = np.isneginf(learned) & (chances == 0) if learned.ndim == 2 else False
    if not (np.isfinite(learned) | is_masked).all():
        raise SwitchError(
            "The critic returned values that are not finite. Only an action that the policy never takes may have the "
            "value −∞. If training diverged, lower the learning rate."
        )


def _mean_over(values: Floats, is_valued: Any) -> Floats:
    """Each state's mean over the actions that the critic values."""
    return np.asarray(np.where(is_valued, values, 0.0).sum(axis=1) / is_valued.sum(axis=1))


def _centred(values: Floats, is_valued: Any) -> Floats:
    return values - _mean_over(values, is_valued)[:, None]
