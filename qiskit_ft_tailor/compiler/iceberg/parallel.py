"""The Iceberg code written for time, as the hub code of one group.

Its start and its readout take a few layers and no ancilla, and commuting rotations run side by
side. Flags are added where they pay, each on its own ancilla, so that none holds up the rest.
"""

from qiskit_ft_tailor.algebra.ops import Barrier, is_full_barrier
from qiskit_ft_tailor.compiler.checks.adding import with_checks
from qiskit_ft_tailor.compiler.hubs.bases import hub_programs
from qiskit_ft_tailor.compiler.hubs.code import HubCode
from qiskit_ft_tailor.compiler.hubs.writer import HubWriter
from qiskit_ft_tailor.compiler.job import Job
from qiskit_ft_tailor.compiler.judge import Judge
from qiskit_ft_tailor.compiler.logical.program import block_size
from qiskit_ft_tailor.compiler.scheme import Candidate, Draft
from qiskit_ft_tailor.decoding.record import ICEBERG


def parallel_iceberg(job: Job, judge: Judge) -> Candidate | None:
    """For a measured circuit. None if deferring its measurements leaves no room."""
    program = hub_programs(job.deferred[0])[0]
    size = len(program.starts)
    if (n := block_size(size)) > job.room:
        return None
    k, whole = n - 2, Barrier(tuple(range(n - 2)))
    steps = [whole if is_full_barrier(step, size) else step for step in program.steps]
    program = program._replace(starts=program.starts + [0] * (k - size), steps=steps)
    code = HubCode(k, [(1 << k) - 1, *(1 << i for i in range(k)), 0], [0] * n)
    writer = HubWriter(program, code, None)
    ops, checks, outputs = writer.write(
        job.logical.num_clbits, True, not job.has_native_rotation, False
    )
    draft = Draft(
        ICEBERG, "in parallel", job.route_with_qiskit(ops, n), n, n, checks, outputs, job.source
    )
    return with_checks(Candidate(job, draft).placed(judge), judge)
