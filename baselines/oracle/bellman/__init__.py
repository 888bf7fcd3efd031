"""One sweep of the Bellman operator over a box of states, and how repeated sweeps converge."""

from baselines.oracle.bellman.box import Box, PolicyTable, extended
from baselines.oracle.bellman.box_2x2 import Box2x2, post_service_means
from baselines.oracle.bellman.box_modes import ModeBox
from baselines.oracle.bellman.box_nxn import BoxNxN
from baselines.oracle.bellman.fixed_point import DEPTH, ITERATION_BYTES, Correction, Residual, iterate, one_sweep
from baselines.oracle.bellman.lumping import LUMPING_BYTES, mass_correction, mixes_slowly, value_correction
from baselines.oracle.bellman.policy_table import TableTooLarge
