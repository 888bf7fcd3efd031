"""Scheduling rules, one file for each rule or family. They run as compiled code, at any N."""

from baselines.rules.decision import Scheduler, decide, new_scheduler, reads_requests
from baselines.rules.guard import Guard, Guarded, below_guard
from baselines.rules.policies import IterativeRule, Rule, make_rule, number_in
from baselines.rules.rule import POLICIES, RULES, find_requests, looking_at, set_request
from baselines.rules.weighing import weight_rule
from switch_env.support import import_all

__all__ = [
    "POLICIES",
    "RULES",
    "Guard",
    "Guarded",
    "IterativeRule",
    "Rule",
    "Scheduler",
    "below_guard",
    "decide",
    "find_requests",
    "looking_at",
    "make_rule",
    "new_scheduler",
    "number_in",
    "reads_requests",
    "set_request",
    "weight_rule",
]

import_all(__name__)
