"""The one pipeline: each scheme that the options call for writes the circuit, and the best wins."""

from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

from qiskit.exceptions import QiskitError
from qiskit.transpiler import TranspilerError

from qiskit_ft_tailor.algebra.gates import UnsupportedInstruction
from qiskit_ft_tailor.compiler.blocks.scheme import BlocksScheme
from qiskit_ft_tailor.compiler.checks.adding import with_checks
from qiskit_ft_tailor.compiler.hubs.scheme import HubScheme
from qiskit_ft_tailor.compiler.iceberg.scheme import IcebergScheme
from qiskit_ft_tailor.compiler.job import Job
from qiskit_ft_tailor.compiler.judge import Judge
from qiskit_ft_tailor.compiler.options import Options
from qiskit_ft_tailor.compiler.scheme import Candidate, Scheme
from qiskit_ft_tailor.compiler.unencoded.scheme import UnencodedScheme

#: The cheapest come first, since each has to beat the best before it.
SCHEMES: Sequence[type[Scheme]] = (
    UnencodedScheme,
    HubScheme,
    IcebergScheme,
    BlocksScheme,
)


class Outcome(NamedTuple):
    """The winner, all that was built, and why each scheme that does not fit was refused."""

    chosen: Candidate
    candidates: list[Candidate]
    refusals: list[tuple[str, TranspilerError]]


def schemes_for(options: Options) -> list[Scheme]:
    return [form for scheme in SCHEMES for form in scheme.called_for(options)]


def compile_job(job: Job, always_compare: bool = False) -> Outcome:
    """Hold the contest. A named code is set beside the unencoded circuit wherever it may lose."""
    judge, schemes = Judge(job.options.max_sampling_cost), schemes_for(job.options)
    chosen, unchecked, candidates, refusals = None, None, [], []
    for scheme in schemes:
        if chosen is not None:
            judge = judge._replace(rival=chosen.prediction)
        try:
            found = scheme.candidates(job, judge)
        except TranspilerError as error:
            refusals.append((scheme.name, error))
            continue
        best = found[0]
        takes_checks = job.device.is_calibrated and job.measures and scheme.takes_checks
        # Checks gain about as much on any circuit, so they go only on one that leads without them.
        if takes_checks and (unchecked is None or best.rank(judge) < unchecked.rank(judge)):
            unchecked, best = best, with_checks(best, judge)
        candidates += found + [best] * (best is not found[0])
        if not (best.is_bound or (chosen and judge.rules_out(best.prediction))):
            chosen = best
    if chosen is None:
        raise next(error for name, error in refusals if name != UnencodedScheme.name)
    may_lose = always_compare or job.device.is_calibrated or job.is_sparse
    if may_lose and not job.options.may_stay_unencoded:
        # Where Qiskit alone cannot compile the circuit, there is nothing to compare.
        with suppress(QiskitError, UnsupportedInstruction):
            candidates[:0] = UnencodedScheme().candidates(job, judge)
    return Outcome(chosen, candidates, refusals)
