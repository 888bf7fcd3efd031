"""QPS-iSLIP (Gong, Tune, Liu, Yang and Xu, 2017): iSLIP fills in what one round of QPS leaves unmatched."""

import numpy as np

from baselines.rules.builtin.islip import slip
from baselines.rules.builtin.qps import sample_matching
from baselines.rules.rule import Switch, matching_rule


@matching_rule("qps-islip:K", "one round of QPS, then K − 1 iterations of iSLIP")
def qps_islip(switch: Switch, stream: np.uint64) -> np.uint64:
    """The round counts as an iteration, so that it does as much work as `islip:K`."""
    stream = sample_matching(switch, 1, stream)
    return slip(switch, int(switch.parameter) - 1, True, stream)
