import numpy as np, torch
from torch import nn
from stable_baselines3 import PPO
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.policies import ActorCriticPolicy
from agents import SB3VecEnv
from agents.training import fast_torch
from agents.networks.schedule_scores import ScheduleScores
from switch_bench.entrants.dqn_free import Centred

class N(nn.Module):
    latent_dim_pi = latent_dim_vf = 1
    def __init__(self, *a, **k):
        super().__init__(); self.actor = ScheduleScores(*a, **k); self.critic = ScheduleScores(*a, **k | {"shared": 0})
    def forward(self, x): return self.forward_actor(x), self.forward_critic(x)
    def forward_actor(self, x): return self.actor(x)[1]
    def forward_critic(self, x): return self.critic(x)[0]

class P(ActorCriticPolicy):
    def __init__(self, *a, net, **k):
        self._net = net; super().__init__(*a, ortho_init=False, **k)
    def _build_mlp_extractor(self):
        self.mlp_extractor = N(self.observation_space, self.action_space.n, **self._net)
    def _build(self, s):
        super()._build(s); self.action_net = self.value_net = nn.Identity()
        self.optimizer = torch.optim.Adam(self.parameters(), lr=s(1), eps=1e-5, fused=True)

def train(task, envs=64, steps=16, epochs=4, batch=256, lr=4e-3, lam=0.5, gamma=0.99, ent=0.02, clip=0.2, scale=10, rate=0.02, centre=True, slots=250, gain=1.0, **net):
    with fast_torch():
        env = Centred(SB3VecEnv(task.make_vec(envs, reward="shaped", max_episode_steps=slots)), scale, rate, centre)
        model = PPO(P, env, lambda left: lr*left, steps, batch, epochs, gamma, lam, clip, ent_coef=ent, max_grad_norm=5, seed=task.seed, device="cpu", policy_kwargs={"net": net | {"gain": gain}})
        model.set_logger(Logger(None, []))
        return model.learn(task.steps // (envs*steps) * envs*steps, log_interval=None)
