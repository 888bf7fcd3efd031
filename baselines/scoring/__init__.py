"""From anything that acts to its evaluation: `evaluate`, `compare`, `regret`, and scores on tasks and in training.

Every score takes the same steps, and callers differ only in the `Request` that they make:

    catalog     makes a Policy of a name, a model or a function
    request     says what is asked: criterion, starts, tolerance, effort, columns, whether a table is wanted
    method      `cost_of` chooses between `exact` and a simulation
    score       `complete` adds the remarks, the gap (`gaps`) and the optional `columns`

The requests are made by `evaluate` for commands, in `tasks` for suites, in `training_evaluator` for monitors, and in
`load_points` for load curves.
"""

from baselines.scoring.catalog import fitted, is_baseline, make, resolve, standard_rules
from baselines.scoring.comparison import compare
from baselines.scoring.exact import Score, require_table
from baselines.scoring.guards import guard_threshold, guarded
from baselines.scoring.legacy import Regret, StateRegret
from baselines.scoring.load_points import delay_bound, hindsight_delay, measure_point
from baselines.scoring.regret_wrapper import RegretInfo, VectorRegretInfo
from baselines.scoring.request import MAX_WORK, MIN_SLOTS, all_columns, make_request
from baselines.scoring.score import evaluate, regret
from baselines.scoring.table_policy import TablePolicy
from baselines.scoring.tasks import estimate_task, score_table, score_task, solve_task, task_optimum
from baselines.scoring.training_evaluator import TrainingEvaluator, compile_kernels
