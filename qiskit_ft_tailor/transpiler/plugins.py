"""The stage plugins. Every ``transpile()`` call imports this module, so it imports only Qiskit."""

from qiskit.transpiler import PassManager, PassManagerConfig
from qiskit.transpiler.preset_passmanagers.plugin import PassManagerStagePlugin


class InitPlugin(PassManagerStagePlugin):
    """``init_method="ft_tailor"``: encode the circuit in the Iceberg code."""

    def pass_manager(
        self, pass_manager_config: PassManagerConfig, optimization_level: int | None = None
    ) -> PassManager:
        from qiskit_ft_tailor.transpiler.encode import EncodeIceberg
        from qiskit_ft_tailor.transpiler.hold import HoldEncoding

        level = 2 if optimization_level is None else optimization_level
        encode = EncodeIceberg(pass_manager_config, optimization_level=level)
        return PassManager([encode, HoldEncoding()])


class OptimizationPlugin(PassManagerStagePlugin):
    """``optimization_method="ft_tailor"``: shorten one-qubit runs, and touch nothing else."""

    def pass_manager(
        self, pass_manager_config: PassManagerConfig, optimization_level: int | None = None
    ) -> PassManager:
        from qiskit.transpiler.passes import Optimize1qGatesDecomposition

        basis = pass_manager_config.basis_gates
        # Where `h` is native, Qiskit would trade named Cliffords for `u`, which Stim cannot read.
        if optimization_level == 0 or not basis or "h" in basis:
            return PassManager()
        return PassManager([Optimize1qGatesDecomposition(basis, pass_manager_config.target)])
