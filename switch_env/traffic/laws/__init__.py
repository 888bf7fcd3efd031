"""Arrival laws, one file each: the distribution of the packets that reach one queue in one slot."""

from switch_env.support import import_all
from switch_env.traffic.laws.law import Law, arrival_law, parse_law

import_all(__name__)
