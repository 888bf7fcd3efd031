"""Tabular Q-learning on clipped queue lengths. Run: switch-bench suite q_learning.py --suite v1"""

import numpy as np


def train(task):
    env, generator = task.make(reward="shaped"), np.random.default_rng(task.seed)
    queues, actions = env.observation_space.shape[0], env.action_space.n
    levels = max(int(5000 ** (1 / queues)), 2)  # lengths that the table tells apart
    values, visits = np.zeros((2, levels**queues, actions))
    digits = levels ** np.arange(queues)

    def index(lengths):
        return np.minimum(lengths, levels - 1).astype(int) @ digits

    state, mean = index(env.reset(seed=task.seed)[0]), 0.0
    for _ in range(task.steps):
        action = generator.integers(actions) if generator.random() < 0.1 else values[state].argmax()
        lengths, reward, _, truncated, _ = env.step(action)
        mean += 1e-3 * (reward - mean)  # centred rewards keep values near their start, 0
        visits[state, action] += 1
        error = reward - mean + task.discount * values[index(lengths)].max() - values[state, action]
        values[state, action] += error / visits[state, action] ** 0.7
        state = index(env.reset()[0] if truncated else lengths)

    return lambda lengths: values[index(lengths)].argmax(axis=1)  # from a batch of states to their actions
