import numpy as np, torch
from torch import nn
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.vec_env import VecNormalize, VecEnvWrapper
from stable_baselines3.dqn.policies import DQNPolicy
from agents import SB3VecEnv
from agents.training import fast_torch
from agents.networks.schedule_scores import ScheduleScores

class Centred(VecNormalize):
    def __init__(self, venv, scale, rate, centre=True):
        super().__init__(venv, norm_obs=False)
        self.k, self.rate, self.n, self.m, self.v, self.centre = scale, rate, 0, 0.0, 1.0, centre
    def _update_reward(self, reward):
        self.n += 1; a = max(1/self.n, self.rate)
        self.m += a*(float(reward.mean())-self.m); self.v += a*(float(((reward-self.m)**2).mean())-self.v)
    def normalize_reward(self, reward):
        return ((reward-self.m*self.centre)/(self.k*np.sqrt(self.v)+1e-8)).astype(np.float32)

class Q(nn.Module):
    def __init__(self, *a, **k):
        super().__init__(); self.net = ScheduleScores(*a, **k)
    def forward(self, x):
        v, a = self.net(x); return v + a

class P(DQNPolicy):
    def __init__(self, *a, net, **k):
        self._net = net; super().__init__(*a, **k)
    def make_q_net(self):
        q = super().make_q_net(); q.q_net = Q(self.observation_space, self.action_space.n, **self._net); return q
    def set_training_mode(self, mode): self.training = mode

def train(task, envs=32, grads=1, batch=256, lr=2e-3, target=8, n=1, gamma=0.99, eps=0.1, frac=0.2, scale=10, rate=0.002, centre=True, slots=250, wd=0.0, buffer=1.0, **net):
    with fast_torch():
        env = Centred(SB3VecEnv(task.make_vec(envs, reward="shaped", max_episode_steps=slots)), scale, rate, centre)
        model = DQN(P, env, lambda left: lr*left, int(task.steps*buffer), 1000, batch, gamma=gamma, train_freq=1, gradient_steps=grads, n_steps=n,
            target_update_interval=target*envs, exploration_fraction=frac, exploration_final_eps=eps, seed=task.seed, device="cpu",
            policy_kwargs={"net": net, "optimizer_class": torch.optim.AdamW, "optimizer_kwargs": {"fused": True, "weight_decay": wd}})
        model.set_logger(Logger(None, []))
        return model.learn(task.steps // envs * envs, log_interval=None)
