"""Finding the policies that a user names, and scoring them beside the baselines."""

from switch_bench.scoring.policies import find_env, find_policy, import_object, import_users_object
from switch_bench.scoring.rows import Scoring, score, score_rules, score_runs
from switch_bench.scoring.trial_policies import TABLE, TRIAL, trial_policy
