"""Q-learning from paired steps, in JAX. Run: switch-bench suite paired-q --suite v1 --tune --tasks drops

It is model-free: it sees observations and rewards, and knows which queues each action connects.

One arrival moves a learning target by many times what separates two actions, so a learner spends most of its steps on
averaging that noise. A pure env offers a way out, as in the "vine" sampling of TRPO (Schulman et al., 2015). Two copies
of it step with one key, and so meet the same arrivals. Now and then both begin from one state, and the second takes
another action. Most of the noise cancels in the difference of their two TD errors, and that difference is the loss.
The steps of both copies count against the budget. This needs a simulator that can be copied, as no real switch can.
"""

import math
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax import Array

from switch_env.model import service_masks

ROUNDS = 50  # of playing and then learning; more where the budget does not divide by it
CURVE_POINTS = 5  # counting the final score
LONG_QUEUE = 16.0  # packets; stands in for the bound of an unbounded queue
LONG_RUN_DISCOUNT = 0.999
# The networks' outputs are multiplied by these, so that all weights are of one size and one decay suits them.
VALUE_GAIN = 10.0
QUEUE_GAINS = np.array([0.3, 1.0, 1.0])  # of a queue's score: always, where it is not empty, and where it is full
KEEPING_GAIN = 3.0


class Settings(NamedTuple):
    """What `--set` can change."""

    pairs: int = 25  # of envs
    episode_slots: int = 250
    branching: float = 0.4  # the probability that a pair begins again from one state
    exploration: float = 0.1  # the probability that this is the state of the second, which took the other action
    updates_per_step: float = 0.12
    batch_size: int = 128  # pairs
    learning_rate: float = 3e-3  # it falls linearly to 0
    value_decay: float = 0.3  # AdamW's; without it the networks learn the noise
    advantage_decay: float = 0.5
    target_rate: float = 0.3
    plain_weight: float = 0.1  # of the ordinary TD error in the loss
    width: int = 64


class Steps(NamedTuple):
    """Steps of the two envs of each of B pairs."""

    observations: Array  # (B, 2, D)
    actions: Array  # (B, 2)
    rewards: Array  # (B, 2)
    next_observations: Array  # (B, 2, D)


class Learner(NamedTuple):
    """All that an update changes."""

    weights: Any  # of the network of `values`, and of that of `advantages`
    target: Any  # their moving average
    optimiser: Any


def new_network(key: Array, inputs: int, width: int, outputs: int) -> Any:
    """The weights of two hidden layers, and of a last layer that also sees the inputs."""
    first, second = jax.random.split(key)
    hidden = [
        (jax.random.normal(first, (inputs, width)) / math.sqrt(inputs), jnp.zeros(width)),
        (jax.random.normal(second, (width, width)) / math.sqrt(width), jnp.zeros(width)),
    ]
    return hidden, jnp.zeros((width + inputs, outputs))


def forward(network: Any, inputs: Array) -> Array:
    """A network's outputs."""
    hidden, last = network
    activations = inputs
    for weights, biases in hidden:
        activations = jax.nn.relu(activations @ weights + biases)
    return jnp.concatenate([activations, inputs], axis=-1) @ last


def train(task: Any, **changes: Any) -> tuple[Any, Any]:
    """The greedy policy at the end of training, as a jitted function of raw observations; and its env."""
    settings = Settings(**changes)
    env, params = task.make_jax(reward="shaped", max_episode_steps=settings.episode_slots)
    discount = task.discount if task.criterion == "discounted" else LONG_RUN_DISCOUNT
    high = np.asarray(env.observation_space(params).high)
    ports = next(count for count in range(2, 7) if math.factorial(count) == env.num_actions)
    size = ports**2
    connects = service_masks(ports).T.astype(np.float32)  # (N², N!): the queues of each action
    slots = max(task.steps // (2 * settings.pairs * ROUNDS), 1)  # in a round
    rounds = max(task.steps // (2 * settings.pairs * slots), 1)
    updates = math.ceil(settings.updates_per_step * task.steps / rounds)  # in a round

    # Q(x, a) = V(x) + A(x, a), where the best action's A is 0.

    def features(rows: Array) -> Array:
        levels = [rows > 0, rows > 1, (rows >= high - 1) & (rows > 0), rows >= high]
        return jnp.concatenate([rows / np.minimum(high, LONG_QUEUE), jnp.log1p(rows), *levels], axis=-1) - 0.3

    def values(weights: Any, rows: Array) -> Array:
        return VALUE_GAIN * forward(weights["values"], features(rows))[:, 0]

    def advantages(weights: Any, rows: Array) -> Array:
        """The sum of a score for each queue that an action connects, and a term for the schedule that is shown."""
        outputs = forward(weights["advantages"], features(rows))
        always, if_busy, if_full = jnp.split(outputs[:, 1:] * QUEUE_GAINS.repeat(size), 3, axis=1)
        queues = rows[:, :size]
        scores = (always + if_busy * (queues > 0) + if_full * (queues >= high[:size])) @ connects
        if len(high) > 2 * size:  # the columns after the queues show a schedule
            is_shown = rows[:, size : 2 * size] @ connects == ports
            scores = scores / 2 + KEEPING_GAIN * is_shown * outputs[:, :1]
        return scores - scores.max(axis=1, keepdims=True)

    # Playing

    def step_pair(weights: Any, pair: Any, key: Array) -> tuple[Any, Steps]:
        """One slot of one pair: its two observations and its two states."""
        branch_key, source_key, tie_key, other_key, step_key = jax.random.split(key, 5)
        first, second = pair[0]
        branches = jax.random.bernoulli(branch_key, settings.branching) | (first == second).all()
        source = jax.random.bernoulli(source_key, settings.exploration).astype(int)
        observations, states = jax.tree.map(lambda both: both[jnp.where(branches, source, jnp.arange(2))], pair)
        ties = 1e-6 * jax.random.uniform(tie_key, (env.num_actions,))
        actions = jnp.argmax(advantages(weights, observations) + ties, axis=1)
        other = (actions[1] + jax.random.randint(other_key, (), 1, env.num_actions)) % env.num_actions
        actions = jnp.where(branches, actions.at[1].set(other), actions)
        following, states, rewards, _, info = jax.vmap(env.step, (None, 0, 0, None))(step_key, states, actions, params)
        return (following, states), Steps(observations, actions, rewards, info["final_observation"])

    @jax.jit
    def play(weights: Any, pairs: Any, key: Array) -> tuple[Any, Steps]:
        keys = jax.random.split(key, (slots, settings.pairs))
        pairs, steps = jax.lax.scan(jax.vmap(partial(step_pair, weights)), pairs, keys)
        return pairs, jax.tree.map(merge_first_axes, steps)

    # Learning. Rewards are divided by a `unit`.

    def td_errors(weights: Any, target: Any, batch: Steps, unit: float) -> Array:
        """Shape (B, 2). Every end of an episode is a truncation, so each step bootstraps."""
        observations, actions, rewards, following = jax.tree.map(merge_first_axes, batch)
        taken = (advantages(weights, observations) * jax.nn.one_hot(actions, env.num_actions)).sum(axis=1)
        errors = rewards / unit + discount * values(target, following) - values(weights, observations) - taken
        return errors.reshape(-1, 2)

    def loss(weights: Any, target: Any, batch: Steps, unit: float) -> Array:
        errors = td_errors(weights, target, batch, unit)
        # The variance leaves out a constant in the values, which changes no policy and takes the longest to learn.
        return jnp.mean(jnp.diff(errors) ** 2) + settings.plain_weight * errors[:, 0].var()

    schedule = optax.linear_schedule(settings.learning_rate, 0.0, rounds * updates)
    decays = {"values": settings.value_decay, "advantages": settings.advantage_decay}
    optimiser = optax.multi_transform(
        {name: optax.adamw(schedule, b2=0.99, weight_decay=decay) for name, decay in decays.items()},
        {name: name for name in decays},
    )

    @jax.jit
    def learn(learner: Learner, memory: Steps, filled: int, unit: float, key: Array) -> Learner:
        def update(learner: Learner, rows: Array) -> tuple[Learner, None]:
            batch = jax.tree.map(lambda array: array[rows], memory)
            gradients = jax.grad(loss)(learner.weights, learner.target, batch, unit)
            changes, state = optimiser.update(gradients, learner.optimiser, learner.weights)
            weights = optax.apply_updates(learner.weights, changes)
            target = optax.incremental_update(weights, learner.target, settings.target_rate)
            return Learner(weights, target, state), None

        return jax.lax.scan(update, learner, jax.random.randint(key, (updates, settings.batch_size), 0, filled))[0]

    # What is scored

    @jax.jit
    def policy(weights: Any, rows: Array) -> Array:
        return advantages(weights, rows).argmax(axis=1)

    @jax.jit
    def critic(weights: Any, recent: Steps, unit: float, rows: Array) -> Array:
        """Q of the shaped reward, with the constant that the loss left out."""
        constant = td_errors(weights, weights, recent, unit).mean() / (1 - discount)
        return unit * (constant + values(weights, rows)[:, None] + advantages(weights, rows))

    @jax.jit
    def begin(key: Array) -> tuple[Learner, Any]:
        values_key, advantages_key, reset_key = jax.random.split(key, 3)
        inputs = features(high).size
        weights = {
            "values": new_network(values_key, inputs, settings.width, 1),
            "advantages": new_network(advantages_key, inputs, settings.width, 1 + 3 * size),
        }
        firsts = jax.vmap(env.reset, (0, None))(jax.random.split(reset_key, settings.pairs), params)
        pairs = jax.tree.map(lambda array: jnp.stack([array, array], axis=1), firsts)
        return Learner(weights, weights, optimiser.init(weights)), pairs

    first_key, *keys = jax.random.split(jax.random.key(task.seed), 1 + 2 * rounds)
    learner, pairs = begin(first_key)
    count = slots * settings.pairs  # of a round's rows in the memory
    shapes = jax.eval_shape(play, learner.target, pairs, first_key)[1]
    memory = Steps(*(np.zeros((rounds * count, *each.shape[1:]), each.dtype) for each in shapes))
    for done in range(1, rounds + 1):
        pairs, steps = play(learner.target, pairs, keys.pop())
        filled = done * count
        for stored, new in zip(memory, steps, strict=True):
            stored[filled - count : filled] = new
        unit = reward_unit(np.asarray(memory.rewards[filled // 2 : filled]))
        learner = jax.block_until_ready(learn(learner, memory, filled, unit, keys.pop()))
        if done < rounds and done % math.ceil(rounds / CURVE_POINTS) == 0:
            q = partial(critic, learner.target, steps, unit) if discount == task.discount else None
            task.log(partial(policy, learner.target), env, critic=q, exact=False)
    return partial(policy, learner.target), env


def merge_first_axes(array: Array) -> Array:
    """Shape (A, B, …) as (A·B, …)."""
    return array.reshape(-1, *array.shape[2:])


def reward_unit(rewards: np.ndarray) -> float:
    """The size of an ordinary reward. A low quantile ignores the rare and large ones."""
    sizes = np.abs(rewards[rewards != 0])
    return 2 * float(np.quantile(sizes, 0.25)) if sizes.size else 1.0
