"""One sweep of the Bellman operator over a box of states, and how repeated sweeps converge.

A `Box` is the states up to some caps. Its three kinds, `box_*`, each have compiled loops of their own, `stencil_*`,
since each is several times as fast as the next on its own case: `Box2x2`, `BoxNxN` for any number of ports, and
`ModeBox` for a switch with modes. `fixed_point` repeats their sweeps, and `lumping` hastens the long run at 2×2.
"""

from baselines.oracle.bellman.box import Box, PolicyTable, extended
from baselines.oracle.bellman.box_2x2 import Box2x2, post_service_means
from baselines.oracle.bellman.box_modes import ModeBox
from baselines.oracle.bellman.box_nxn import BoxNxN
from baselines.oracle.bellman.fixed_point import DEPTH, ITERATION_BYTES, Correction, Residual, iterate, one_sweep
from baselines.oracle.bellman.lumping import LUMPING_BYTES, mass_correction, mixes_slowly, value_correction
from baselines.oracle.bellman.policy_table import TableTooLarge
