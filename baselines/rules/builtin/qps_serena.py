"""QPS-SERENA (Gong, Tune, Liu, Yang and Xu, 2017): SERENA with one round of QPS in place of the arrivals."""

import numpy as np

from baselines.rules.builtin.qps import sample_matching
from baselines.rules.builtin.serena import merge_with_last
from baselines.rules.rule import Switch, matching_rule


@matching_rule("qps-serena", "the last matching, merged with that of one round of QPS")
def qps_serena(switch: Switch, stream: np.uint64) -> np.uint64:
    stream = sample_matching(switch, 1, stream)
    merge_with_last(switch)
    return stream
