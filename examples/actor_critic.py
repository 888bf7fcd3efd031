"""Advantage actor-critic in plain PyTorch. Run: switch-bench suite actor_critic.py --suite v1"""

import torch
from torch import nn

ENVS, SLOTS, TRACE = 64, 16, 0.8  # an update's envs and slots, and GAE's λ


def network(inputs, outputs):
    return nn.Sequential(nn.Linear(inputs, 64), nn.Tanh(), nn.Linear(64, 64), nn.Tanh(), nn.Linear(64, outputs))


def train(task):
    torch.manual_seed(task.seed)
    envs = task.make_vec(ENVS, reward="shaped", observation="features", autoreset_mode="SameStep")
    inputs = envs.single_observation_space.shape[0]
    actor, critic = network(inputs, envs.single_action_space.n), network(inputs, 1)
    optimiser = torch.optim.Adam([*actor.parameters(), *critic.parameters()], 3e-3)
    updates = task.steps // (ENVS * SLOTS)
    schedule = torch.optim.lr_scheduler.LinearLR(optimiser, 1.0, 0.0, updates)
    seen, mean, spread = torch.as_tensor(envs.reset(seed=task.seed)[0]), None, None
    for _ in range(updates):
        states, actions, rewards, going = [seen], [], [], []
        for _ in range(SLOTS):
            with torch.no_grad():
                actions.append(actor(seen).softmax(1).multinomial(1)[:, 0])
            observation, reward, _, truncated, _ = envs.step(actions[-1].numpy())
            states.append(seen := torch.as_tensor(observation))
            rewards.append(torch.as_tensor(reward).float())
            going.append(torch.as_tensor(~truncated))
        states, actions, rewards, going = map(torch.stack, (states, actions, rewards, going))

        # Centred and scaled rewards keep values near 0, and change no optimal policy.
        mean = rewards.mean() if mean is None else mean.lerp(rewards.mean(), 0.05)
        spread = rewards.std() if spread is None else spread.lerp(rewards.std(), 0.05)
        values = critic(states)[..., 0]
        advantages = (rewards - mean) / (10 * spread) + task.discount * values[1:].detach() - values[:-1].detach()
        advantages *= going  # the slot before a reset teaches nothing
        for slot in reversed(range(SLOTS - 1)):
            advantages[slot] += task.discount * TRACE * going[slot] * advantages[slot + 1]

        policy = torch.distributions.Categorical(logits=actor(states[:-1]))
        gain = policy.log_prob(actions) * advantages / advantages.std() + 0.01 * policy.entropy()
        loss = (values[:-1] - values[:-1].detach() - advantages).square().mean() - gain.mean()
        optimiser.zero_grad()
        loss.backward()
        optimiser.step()
        schedule.step()
    return actor, envs  # its likeliest action is scored, on the features that it trained on
