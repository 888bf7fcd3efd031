"""Behaviour cloning, double DQN and discrete CQL. Run: switch-bench suite offline.py:cql --suite offline-v1"""

import copy

import torch
from torch import nn
from torch.nn.functional import cross_entropy, mse_loss

BATCH = 256


def fit(task, td_weight, cloning_weight, updates):
    """Minimise the TD error, plus the cross-entropy of the logged actions. Of Q-values, that is CQL's penalty."""
    data = task.dataset(reward="shaped", observation="features")
    seen, following, actions = map(torch.tensor, (data.observations, data.next_observations, data.actions))
    rewards = torch.tensor((data.rewards - data.rewards.mean()) / (10 * data.rewards.std()), dtype=torch.float32)
    inputs, outputs = seen.shape[1], data.action_probs.shape[1]
    net = nn.Sequential(nn.Linear(inputs, 64), nn.ReLU(), nn.Linear(64, 64), nn.ReLU(), nn.Linear(64, outputs))
    target, env = copy.deepcopy(net), data.make_env()
    optimiser = torch.optim.Adam(net.parameters(), fused=True)
    for update in range(1, updates + 1):
        optimiser.param_groups[0]["lr"] = 3e-3 * (1 - (update - 1) / updates)
        rows = torch.randint(len(data), (BATCH,))
        values = net(seen[rows])
        loss = cloning_weight * cross_entropy(values, actions[rows])
        if td_weight:
            with torch.no_grad():  # no step terminates, so each one bootstraps
                best = net(following[rows]).argmax(1, keepdim=True)
                targets = rewards[rows, None] + task.discount * target(following[rows]).gather(1, best)
            loss += td_weight * mse_loss(values.gather(1, actions[rows, None]), targets)
        optimiser.zero_grad()
        loss.backward()
        optimiser.step()
        if update % 10 == 0:
            target.load_state_dict(net.state_dict())
        if update in (updates // 2, updates):
            task.log(net, env, updates=update, exact=False)
    return net, env


def cloning(task, updates=1000):
    return fit(task, td_weight=0, cloning_weight=1, updates=updates)


def dqn(task, updates=2000):
    return fit(task, td_weight=1, cloning_weight=0, updates=updates)


def cql(task, weight=0.05, updates=2000):
    return fit(task, td_weight=1, cloning_weight=weight, updates=updates)
