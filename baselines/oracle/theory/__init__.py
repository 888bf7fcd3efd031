"""The paper's structure: switching curves, decision maps and the port-load bound."""

from baselines.oracle.theory.curves import SwitchingCurve, curves_of, switching_curves
from baselines.oracle.theory.decision_maps import DecisionPicture, decision_figure
from baselines.oracle.theory.mode_planes import mode_maps
from baselines.oracle.theory.port_load import port_load_bound
