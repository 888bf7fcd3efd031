"""Logged data for offline RL and off-policy evaluation: `collect` makes a `Dataset`."""

from baselines.offline.collection import collect, suite_dataset
from baselines.offline.dataset import Dataset
