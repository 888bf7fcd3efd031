"""The paper's figures and table."""

from switch_bench.paper.experiments import reproduce_paper
