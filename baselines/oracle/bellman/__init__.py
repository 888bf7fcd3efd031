"""One sweep of the Bellman operator over a box of states, and how repeated sweeps converge."""

from baselines.oracle.bellman.box import Box, Table, extended
from baselines.oracle.bellman.fixed_point import DEPTH, ITERATION_BYTES, Correction, Residual, iterate, one_sweep
from baselines.oracle.bellman.lumping import LUMPING_BYTES, mass_correction, mixes_slowly, value_correction
from baselines.oracle.bellman.planar_box import PlanarBox, after_service
from baselines.oracle.bellman.policy_table import TableTooLarge
from baselines.oracle.bellman.wide_box import WideBox

__all__ = [
    "DEPTH",
    "ITERATION_BYTES",
    "LUMPING_BYTES",
    "Box",
    "Correction",
    "PlanarBox",
    "Residual",
    "Table",
    "TableTooLarge",
    "WideBox",
    "after_service",
    "extended",
    "iterate",
    "mass_correction",
    "mixes_slowly",
    "one_sweep",
    "value_correction",
]
