"""Where qubits wait, and what can strike them meanwhile.

Instructions start as late as they can. A qubit waits only between its first and last instruction:
before them it rests in |0>, and after them it no longer matters.
"""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from qiskit import QuantumCircuit
from qiskit.utils import apply_prefix

from qiskit_ft_tailor.device.target import Device
from qiskit_ft_tailor.faults.noise import NOISELESS, Noise, standard_weight

#: The name under which a wait appears among the places that can fail.
IDLE = "idle"


class Wait(NamedTuple):
    """The chances of an X, a Y and a Z on a qubit that waits."""

    qubit: int
    x: float
    y: float
    z: float


#: For a position in ``circuit.data``, the waits that follow that instruction.
Waits = Mapping[int, Sequence[Wait]]


def waits_of(circuit: QuantumCircuit, noise: Noise) -> Waits:
    """The noise of every wait. There is none unless ``noise.idling`` is set."""
    found: dict[int, list[Wait]] = defaultdict(list)
    if not noise.idling:
        return found
    device = noise.device or Device()
    index = {qubit: i for i, qubit in enumerate(circuit.qubits)}
    # Times count backward from the end of the circuit, in steps.
    free = [0.0] * circuit.num_qubits
    needed: dict[int, float] = {}
    for position in reversed(range(len(circuit.data))):
        item = circuit.data[position]
        qubits = tuple(index[qubit] for qubit in item.qubits)
        end = max((free[qubit] for qubit in qubits), default=0.0)
        start = end + _steps(device, item, qubits)
        for qubit in qubits:
            free[qubit] = start
            if item.name not in NOISELESS:
                if (steps := end - needed.get(qubit, end)) > 1e-9:
                    found[position].append(_wait(qubit, steps, device, noise))
                needed[qubit] = start
    return found


def _steps(device: Device, item: Any, qubits: tuple[int, ...]) -> float:
    """How long an instruction takes, in units of a typical two-qubit gate."""
    if device.step is not None:
        if item.name == "delay":
            length, unit = item.operation.duration, item.operation.unit
            if isinstance(length, int | float) and (unit != "dt" or device.dt):
                seconds = length * (device.dt or 0) if unit == "dt" else apply_prefix(length, unit)
                return float(seconds / device.step)
        elif (listed := device.of(item.name, qubits).seconds) is not None:
            return listed / device.step
    return float(standard_weight(item.name, len(qubits)) == 1)


def _wait(qubit: int, steps: float, device: Device, noise: Noise) -> Wait:
    step, (t1, t2) = device.step, device.coherence.get(qubit, (None, None))
    if step is None or not t1 or not t2:
        fading = 1 - min(1.0, 4 / 3 * noise.idling * noise.p * noise.scale)
        each = (1 - fading**steps) / 4
        return Wait(qubit, each, each, each)
    # Relaxation and dephasing, twirled into Paulis. No qubit has T2 above 2 T1.
    seconds = steps * step * noise.scale
    flip = -math.expm1(-seconds / t1) / 4
    return Wait(qubit, flip, flip, max(0.0, -math.expm1(-seconds / min(t2, 2 * t1)) / 2 - flip))
