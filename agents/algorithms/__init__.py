"""Learning algorithms, one file each, and the env that they train on."""

from agents.algorithms.actor_critic import ActorCritic
from agents.algorithms.model import actor_of, build_model, critic_of
from agents.algorithms.recipe import RECIPES, Recipe, algorithm, get_recipe, parse_recipe
from switch_env.support import import_all

import_all(__name__)
