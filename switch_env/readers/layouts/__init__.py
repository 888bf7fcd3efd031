"""From a table of cells to rates: one file for each layout."""

from switch_env.readers.layouts.choice import LAYOUTS, read_layout
from switch_env.readers.layouts.demand import Demand, Hints, Ports, number_ports, unused

__all__ = ["LAYOUTS", "Demand", "Hints", "Ports", "number_ports", "read_layout", "unused"]
