"""The one pipeline: each scheme that the options call for writes the circuit, and the best wins."""

from collections.abc import Sequence
from contextlib import suppress

from qiskit.transpiler import TranspilerError

from qiskit_ft_tailor.compiler.blocks.scheme import BlocksScheme
from qiskit_ft_tailor.compiler.iceberg.scheme import IcebergScheme
from qiskit_ft_tailor.compiler.job import Job
from qiskit_ft_tailor.compiler.options import Options
from qiskit_ft_tailor.compiler.scheme import Candidate, Note, Scheme
from qiskit_ft_tailor.compiler.unencoded.baseline import unencoded_error

SCHEMES: Sequence[type[Scheme]] = (
    IcebergScheme,
    BlocksScheme,
)


def schemes_for(options: Options) -> list[Scheme]:
    return [form for scheme in SCHEMES for form in scheme.called_for(options)]


def compile_job(job: Job, schemes: Sequence[Scheme]) -> tuple[Candidate, list[Note]]:
    """The winner, and what the user should hear before they spend machine time on it."""
    found = [schemes[0].best(job)]
    for other in schemes[1:]:
        # The first has accepted the circuit, so only the device can be why this fails.
        with suppress(TranspilerError):
            found.append(other.best(job))
    chosen = min(found, key=lambda c: c.certify().predicted_error) if found[1:] else found[0]
    notes = chosen.remarks()
    if job.is_sparse and chosen.draft.blocks is None:
        plain = unencoded_error(job)
        # The rough prediction is never below the full one, which can therefore often be skipped.
        is_in_doubt = chosen.certificate.predicted_error > plain
        if is_in_doubt and (encoded := chosen.certify().predicted_error) > plain:
            text = f"Encoding is predicted to do worse than not encoding: error {encoded:.2g}"
            notes.append(Note(f"{text} against {plain:.2g}."))
    return chosen, notes
