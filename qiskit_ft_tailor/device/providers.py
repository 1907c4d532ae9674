"""Who runs a device, as far as its target or backend shows. No provider's package is imported."""

from typing import Any

from qiskit_ft_tailor.device.target import Device

_LOSS = "which can cancel the gates of its checks, and then the certificate does not hold."


def is_ionq(device: Device) -> bool:
    return bool(device.ion_kinds) or _has_ionqs_abstract_gates(device)


def _has_ionqs_abstract_gates(device: Device) -> bool:
    """Only simulators take such wide gates too, and they have ``u``."""
    names = device.listed.keys()
    return names >= {"PauliEvolution", "mcx", "mcphase"} and "u" not in names


def recompilation_advice(device: Device, has_checks: bool) -> str | None:
    """What to do, if the circuit will not run as it is."""
    if device.has_resonator:
        return (
            "This device needs 'move' gates, which the certificate does not cover. Run "
            "transpile(circuit, backend, optimization_level=0), which adds them and drops the "
            "record, and decode its counts with this circuit."
        )
    if not has_checks:
        return None
    if _has_ionqs_abstract_gates(device):
        return (
            f"IonQ drops barriers and compiles this circuit again, {_LOSS} Compile for "
            "provider.get_backend(name, gateset='native'), whose gates run as they are."
        )
    if device.description.startswith("Target for Amazon Braket QPU"):
        return (
            f"Unless it is run verbatim, Braket compiles this circuit again, {_LOSS} Pass "
            "verbatim=True to backend.run or to BraketSampler."
        )
    return None


def is_aer(backend: Any) -> bool:
    return "qiskit_aer" in _modules(backend)


def is_simulated(backend: Any) -> bool:
    """Whether it is one of Aer's simulators, or a fake backend, which runs on one."""
    return is_aer(backend) or "fake_provider" in _modules(backend)


def _modules(backend: Any) -> set[str]:
    return {part for kind in type(backend).__mro__ for part in kind.__module__.split(".")}
