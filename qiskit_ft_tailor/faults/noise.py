"""The noise model: how likely a fault is at each place in a circuit."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from qiskit_ft_tailor.device.target import Device, median

DEFAULT_STRENGTH = 1e-3
#: The name under which a qubit's initialisation appears among the places that can fail.
INITIALISATION = "init"
FLIPS = (INITIALISATION, "reset", "measure")
NOISELESS = ("barrier", "delay", "global_phase")


def standard_weight(name: str, num_qubits: int) -> float:
    """The chance of any fault after an instruction in the standard model, in units of p."""
    if name in NOISELESS or not num_qubits:
        return 0.0
    return 0.1 if num_qubits == 1 and name not in FLIPS else 1.0


@dataclass(frozen=True)
class Noise:
    """The standard model at strength ``p``, replaced by a device's own rates where it has them.

    ``places`` gives the device's qubit for each qubit of a circuit that is not laid out yet.
    ``idling`` is the chance of a fault in each step that a qubit waits, in units of p; see
    :mod:`.idling`. ``scale`` multiplies every rate, the device's too.
    """

    p: float = DEFAULT_STRENGTH
    device: Device | None = None
    places: Sequence[int] | None = None
    idling: float = 0.0
    scale: float = 1.0

    def __post_init__(self) -> None:
        if not 0 <= self.p <= 0.5:
            raise ValueError(f"The noise strength must be between 0 and 0.5, not {self.p!r}.")
        if not 0 <= self.idling < math.inf:
            raise ValueError(f"idling must be 0 or more, in units of p, not {self.idling!r}.")

    @property
    def is_standard(self) -> bool:
        return not (self.idling or self.scale != 1 or (self.device and self.device.listed))

    def rate(self, name: str, qubits: tuple[int, ...]) -> float:
        """The chance of any fault after this instruction."""
        weight = standard_weight(name, len(qubits))
        listed = "reset" if name == INITIALISATION else name
        if weight and self.device is not None:
            if self.places is not None:
                qubits = tuple(self.places[qubit] for qubit in qubits)
            if (error := self.device.of(listed, qubits).error) is not None:
                # A gate's error is its average infidelity, d/(d+1) of the chance of a Pauli fault.
                chance = error if name in FLIPS else error * (1 + 0.5 ** len(qubits))
                return min(1.0, chance * self.scale)
        return min(1.0, weight * self.p * self.scale)

    def typical_strength(self) -> float:
        """The median rate of the device's two-qubit gates, or ``p``."""
        edges = {} if self.device is None else self.device.edges
        typical = median([self.rate(name, edge) for edge in edges for name in edges[edge]])
        return self.p if typical is None else typical
