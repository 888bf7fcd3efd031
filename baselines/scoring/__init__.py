"""From anything that acts to its evaluation: `evaluate`, `compare`, `regret`, and scores during training."""

from baselines.evaluation import Regret, StateRegret
from baselines.scoring.catalog import is_baseline, make, standard_rules
from baselines.scoring.comparison import compare
from baselines.scoring.guards import guard_threshold, guarded
from baselines.scoring.load_points import delay_bound, measure_point
from baselines.scoring.regret_wrapper import RegretInfo, VectorRegretInfo
from baselines.scoring.request import MIN_SLOTS, all_columns, make_request
from baselines.scoring.score import evaluate, regret
from baselines.scoring.table_policy import TablePolicy
from baselines.scoring.table_scores import TableScore, score_by_table, score_table
from baselines.scoring.task_scores import evaluate_task, solve_task, task_optimum
from baselines.scoring.training_evaluator import TrainingEvaluator, compile_kernels
