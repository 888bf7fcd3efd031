from agents.estimation import estimate_scenario
from agents.storage import RunSettings
from agents.training import fit
S = {"network": "modes", "hidden": [64, 32], "drawn_share": 0.25, "twins": 0, "episode_slots": 250, "drawn_slots": 40, "reward_scale": 6.0, "guard": False, "strength": 0.0, "envs": 64, "batch_size": 256, "target_every": 4, "learning_rate": 6e-3, "exploration_start": 0.2, "exploration_end": 0.03}
def train(task, **settings):
    scenario = estimate_scenario(task.make_vec(10, max_episode_steps=-1), task.form, task.steps // 1000, task.seed)
    return fit(RunSettings.of("dqn", scenario, task.seed, S | settings | {"criterion": task.criterion, "steps": task.steps - 1000}), task.make_vec)
