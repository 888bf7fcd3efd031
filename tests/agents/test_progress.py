"""The logger that all monitors share."""

import random
from contextlib import closing

import numpy as np
import pytest

import baselines
from agents.pace import EvenPace
from agents.progress import Monitor, TensorBoardRun


def test_a_point_reaches_the_curve_and_tensorboard_and_draws_no_random_number(light, tmp_path, scalars):
    evaluation = baselines.evaluate("c-mu", light)

    def score():
        random.random()
        np.random.random()
        return evaluation

    random.seed(0)
    np.random.seed(0)
    with closing(TensorBoardRun(tmp_path)) as run:
        monitor = Monitor(run.write)
        monitor.log(7, score, lambda _: {"mine": 2.5})
        logged = scalars(tmp_path)  # while the file is still open
    assert (random.random(), np.random.random()) == (random.Random(0).random(), np.random.RandomState(0).random())
    assert logged["eval/gap_percent"] == [(7, pytest.approx(evaluation.gap_percent))] and logged["mine"] == [(7, 2.5)]
    assert [(point["steps"], point["cost"]) for point in monitor.curve] == [(7, evaluation.cost)]


def test_an_even_pace_has_one_point_in_each_part_and_none_at_the_end():
    pace = EvenPace(100, points=4)
    due = []
    for steps in range(0, 130, 10):
        if pace.is_due(steps):
            pace.logged(steps, seconds=0, compile_seconds=0)
            due.append(steps)
    assert due == [30, 50, 80]


def test_logging_needs_no_torch(tmp_path, process):
    code = (
        "import sys; from agents.progress import TensorBoardRun\n"
        "TensorBoardRun(sys.argv[1]).write(1, {'tag': 1.0}); print('torch' in sys.modules)"
    )
    assert process("-c", code, tmp_path).strip() == "False"
