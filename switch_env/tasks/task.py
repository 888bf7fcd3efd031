"""A task: one scenario, and which of its costs is scored."""

from dataclasses import dataclass

from switch_env.scenario import Scenario


@dataclass(frozen=True)
class Task:
    """One problem of a suite.

    Attributes:
        tests: what it asks of an algorithm.
        criterion: "discounted" or "average".
        starts: None for the scenario's start state. Otherwise episodes begin uniformly among the states with at most
            this many packets, and the cost is the mean over those.
        instance: its number, if it was drawn from a family.
        optimum: bounds on its least cost, where the suite ships them.
    """

    name: str
    scenario: Scenario
    tests: str
    criterion: str = "discounted"
    starts: int | None = None
    suite: str = "v0"
    instance: int | None = None
    optimum: tuple[float, float] | None = None

    @property
    def env_id(self) -> str:
        """For `gym.make` and `gym.make_vec`. An instance is chosen by their keyword `instance=`."""
        return env_id(self.suite, self.name)

    @property
    def episode_slots(self) -> int:
        """Where its env truncates by default."""
        return episode_slots(self.criterion)

    def for_seed(self, seed: int) -> "Task":
        """The task that a seed trains on: this one, since it is no family."""
        return self


def env_id(suite: str, name: str) -> str:
    """The ID of a task's or a family's env."""
    return f"switch_env:Switch/{name}-{suite}"


def episode_slots(criterion: str) -> int:
    """The length of an episode under a criterion."""
    return 4000 if criterion == "average" else 1000
