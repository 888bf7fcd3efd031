"""What a scheduling rule is, and the machinery that runs one as compiled code at any N. `builtin` has the rules."""

from importlib import import_module

from baselines.rules.decision import Scheduler, decide, new_scheduler, reads_requests
from baselines.rules.guard import Guard, Guarded, below_guard, stable_rule
from baselines.rules.policies import IterativeRule, Rule, make_rule, number_in
from baselines.rules.rule import POLICIES, RULES, find_requests, set_request, with_state
from baselines.rules.weighing import weight_rule

# This comes last, because a rule's file may import the names above.
import_module("baselines.rules.builtin")
