"""Draw the manual's pictures that no benchmark draws: python docs/make_images.py"""

from pathlib import Path

from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit_ibm_runtime.fake_provider import FakeBoston

from qiskit_ft_tailor import draw_on_map, generate_ft_pass_manager, prepare_magic_state


def code_on_map():
    """Three Trotter steps of an Ising chain of 8, in the code that is chosen for it on Boston."""
    logical, angle = QuantumCircuit(8), Parameter("angle")
    for _ in range(3):
        logical.rx(angle, range(8))
        logical.rzz(angle, range(7), range(1, 8))
    logical.measure_all()
    backend = FakeBoston()
    return draw_on_map(generate_ft_pass_manager(backend, seed_transpiler=0).run(logical), backend)


if __name__ == "__main__":
    images = Path(__file__).parent / "images"
    code_on_map().savefig(images / "code_on_map.png", dpi=120)
    prepare_magic_state(3, merged=True).draw().savefig(images / "chip.png", dpi=80)
