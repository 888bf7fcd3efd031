"""Parts for model-free learners: they know that an action is a set of queues, and nothing of the dynamics."""

from agents.model_free.network import Design
from agents.model_free.policies import SchedulePolicy, ScheduleQPolicy
from agents.model_free.rewards import NormalisedRewards
