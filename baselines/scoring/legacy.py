"""What programs and pickles of releases 0.1.0 and 0.2.0 look for. Importing this puts it in place.

The modules that they named are in `ALIASES`. Release 0.1.0's `baselines.regret_split` leads to this folder.
"""

from typing import Any

from baselines.evaluation import Regret, StateRegret
from baselines.policy import Policy
from baselines.scoring import regret_wrapper

__all__ = ["Regret", "StateRegret"]  # they were in `baselines.regret_split`


def _load_regret_wrapper(wrapper: Any, state: dict[str, Any]) -> None:
    """Unpickle a regret wrapper, whose `_step_regret` was `_judge`."""
    vars(wrapper).update(state)
    if "_judge" in state:
        wrapper._step_regret = vars(wrapper).pop("_judge")


regret_wrapper._Judge = regret_wrapper._StepRegret  # type: ignore[attr-defined]
regret_wrapper.RegretInfo.__setstate__ = _load_regret_wrapper  # type: ignore[attr-defined]
regret_wrapper.VectorRegretInfo.__setstate__ = _load_regret_wrapper  # type: ignore[attr-defined]
Policy.answers_in_bulk = True  # type: ignore[attr-defined]  # it has no effect
