import gc
import os
import signal
from pathlib import Path
from types import SimpleNamespace

import pytest
from hypothesis import HealthCheck, settings
from pysat.solvers import Solver

from qiskit_ft_tailor.solvers import deadline
from qiskit_ft_tailor.solvers.smt import SmtFormula

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=int(os.environ.get("FT_TAILOR_EXAMPLES", 25)),
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

# The tests already run on every core. Those of parallel work ask for their own workers.
os.environ.update(LOKY_MAX_CPU_COUNT="1", OMP_NUM_THREADS="1")

# The providers' snapshots make a large heap, which is dear to search for cycles so often.
gc.set_threshold(50_000, 10, 10)

# A shell starts background jobs with Ctrl-C ignored, and some tests send it.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(autouse=True)
def work_clock(monkeypatch):
    """Deadlines count work and not time, so a search ends at the same step on any machine.

    Reading the clock takes a millisecond of it, a SAT call 5, and one that gives up 100.
    """
    clock = SimpleNamespace(now=0.0)
    search, check = Solver.solve_limited, SmtFormula._check

    def monotonic():
        clock.now += 0.001
        return clock.now

    def solve_limited(solver, **options):
        outcome = search(solver, **options)
        clock.now += 0.1 if outcome is None else 0.005
        return outcome

    def check_without_hurry(formula, assumptions, limit):
        # Z3 keeps its own time, so it gets only the short timeouts that are meant to be reached.
        patient = deadline.Deadline(None, limit.conflicts)
        return check(formula, assumptions, limit if limit.remaining < 1 else patient)

    clock.monotonic = monotonic
    monkeypatch.setattr(deadline, "time", clock)
    monkeypatch.setattr(Solver, "solve_limited", solve_limited)
    monkeypatch.setattr(SmtFormula, "_check", check_without_hurry)
    return clock


@pytest.fixture
def data_folder():
    """The folder of public circuits and codes, which is not part of the project."""
    folder = os.environ.get("FT_TAILOR_DATA")
    if not folder:
        pytest.skip("FT_TAILOR_DATA is not set")
    return Path(folder)
