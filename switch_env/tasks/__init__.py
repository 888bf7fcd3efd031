"""The frozen suites. Each is a TOML file here: its rules, and its tasks or its families of tasks."""

from switch_env.tasks.family import Family
from switch_env.tasks.registry import SUITES, TASKS, TRIAL_INSTANCE, get_suite, register_envs
from switch_env.tasks.suite import CATEGORIES, KNOWN_DYNAMICS, KNOWN_FORM, MODEL_FREE, Suite
from switch_env.tasks.task import Task
