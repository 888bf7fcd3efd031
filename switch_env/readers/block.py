"""The block of ports that the keys `inputs` and `outputs` keep."""

from typing import NamedTuple

import numpy as np

from switch_env.support import MAX_PORTS, Floats, SwitchError, brief, whole_number


class Block(NamedTuple):
    """The inputs and outputs to keep, as the user gave them: lists of ports counted from 1, or None for all."""

    inputs: object = None
    outputs: object = None

    @property
    def is_given(self) -> bool:
        """Whether the user chose any ports."""
        return self.inputs is not None or self.outputs is not None

    def places(self, ports: int) -> tuple[list[int], list[int]]:
        """The inputs and outputs to keep among so many ports, counted from 0."""
        inputs, outputs = _side("inputs", self.inputs, ports), _side("outputs", self.outputs, ports)
        if not 2 <= len(inputs) == len(outputs) <= MAX_PORTS:
            raise SwitchError(
                f"The block has {len(inputs)} inputs and {len(outputs)} outputs; give N of each, with N from 2 to "
                f"{MAX_PORTS}."
            )
        return inputs, outputs

    def cut(self, matrices: Floats) -> Floats:
        """The block of each matrix in an array of shape (M, N, N)."""
        inputs, outputs = self.places(matrices.shape[1])
        return matrices[:, inputs][:, :, outputs]


ALL_PORTS = Block()


def _side(key: str, given: object, ports: int) -> list[int]:
    if given is None:
        return list(range(ports))
    if not isinstance(given, list | tuple | range | np.ndarray):
        raise SwitchError(f"{key} is {brief(given)}; give a list of ports, as in [1, 2].")
    places = [whole_number(f"A port in {key}", port, 1, ports) - 1 for port in given]
    if len(set(places)) < len(places):
        raise SwitchError(f"{key} is {brief(given)}; name each port once.")
    return places
