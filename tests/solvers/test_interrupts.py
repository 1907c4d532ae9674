"""Real signals. Where one lands is left to chance, and what must hold does not depend on that."""

import os
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pysolvers
import pytest
from pysat._utils import MainThread

from qiskit_ft_tailor.solvers.deadline import Deadline
from qiskit_ft_tailor.solvers.interrupts import ctrl_c_held, in_thread
from qiskit_ft_tailor.solvers.sat import Formula
from qiskit_ft_tailor.solvers.smt import SmtFormula
from tests.solvers.test_sat import pigeonhole

pytestmark = pytest.mark.skipif(os.name != "posix", reason="sends signals")

# CaDiCaL keeps the interpreter's lock, so only another process can signal while it runs.
SENDER = """
import os, signal, sys, time
parent = os.getppid()
for line in sys.stdin:
    time.sleep(float(line))
    if os.getppid() == parent:
        os.kill(parent, signal.SIGINT)
"""


def ctrl_c():
    signal.raise_signal(signal.SIGINT)


def interrupt_many_times(rounds=30):
    """Each solver is stopped again and again, and must then still give right answers."""
    signal.signal(signal.SIGINT, signal.default_int_handler)
    command = [sys.executable, "-S", "-c", SENDER]
    with subprocess.Popen(command, stdin=subprocess.PIPE, bufsize=0) as sender:

        def count_stops(work):
            stops = 0
            for i in range(rounds):
                deadline = Deadline()
                with deadline.interruptible():
                    sender.stdin.write(f"{i / 1000}\n".encode())
                    while True:
                        work()
                stops += deadline.interrupted
            return stops

        for kind in (Formula, SmtFormula):
            with kind() as formula:
                hard = formula.variable()
                places = [formula.variables(14) for _ in range(15)]
                for pigeon in places:
                    formula.add(-hard, *pigeon)
                for hole in zip(*places, strict=True):
                    for i, a in enumerate(hole):
                        for b in hole[:i]:
                            formula.add(-a, -b)
                stops = count_stops(lambda f=formula, hard=hard: f.solve([hard], Deadline()))
                one, two = places[0][0], places[1][0]
                print(stops, *(formula.solve([-hard, one, b], Deadline()) for b in (two, -two)))

        def count_and_free():
            with Formula() as formula:
                formula.counter(formula.variables(150), 100)

        print(count_stops(count_and_free))


def test_a_process_survives_many_signals_and_loses_none():
    program = f"from {__name__} import interrupt_many_times; interrupt_many_times()"
    root = Path(__file__).parents[2]
    child = subprocess.run(
        [sys.executable, "-c", program], cwd=root, capture_output=True, text=True, timeout=600
    )
    assert (child.returncode, child.stderr) == (0, "")
    assert child.stdout.splitlines() == ["30 False True", "30 False True", "30"]


def test_python_sat_never_installs_its_handler(monkeypatch):
    answers, check = [], MainThread.check
    monkeypatch.setattr(MainThread, "check", lambda: answers.append(check()) or answers[-1])

    def search():
        with Formula() as formula:
            inputs = formula.variables(3)
            return formula.solve([*inputs, formula.at_most(inputs, 2)], Deadline())

    with ThreadPoolExecutor(1) as thread:
        assert search() is False and thread.submit(search).result() is False
    assert len(answers) >= 4 and not any(answers)


def test_ctrl_c_while_a_solver_is_freed_frees_it_once(monkeypatch):
    freed, free = [], pysolvers.cadical195_del

    def free_and_signal(solver, *others):
        if solver not in freed:
            free(solver, *others)
        freed.append(solver)
        if len(freed) == 1:
            ctrl_c()

    formula = Formula()
    solver = formula._solver
    with monkeypatch.context() as patch:
        patch.setattr(pysolvers, "cadical195_del", free_and_signal)
        with pytest.raises(KeyboardInterrupt):
            solver.delete()
        formula.__exit__()
    assert len(freed) == 1


def test_a_call_ends_before_ctrl_c_is_raised_however_often_it_comes():
    stops, enough, ended = [], threading.Event(), threading.Event()

    def stop():
        stops.append(ctrl_c())
        if len(stops) == 3:
            enough.set()

    with pytest.raises(KeyboardInterrupt):
        in_thread(lambda: enough.wait() and ended.set(), ctrl_c, stop)
    assert ended.is_set() and signal.getsignal(signal.SIGINT) is signal.default_int_handler


@pytest.mark.parametrize("kind", [Formula, SmtFormula])
@pytest.mark.parametrize("is_ignored", [False, True])
def test_the_users_own_handler_decides(kind, is_ignored):
    seen = []
    handler = signal.SIG_IGN if is_ignored else lambda number, _: seen.append(number)
    previous = signal.signal(signal.SIGINT, handler)
    try:
        with ctrl_c_held(), kind() as formula:
            ctrl_c()
            pigeonhole(formula, 6)
            assert formula.solve([], Deadline(), ctrl_c) is False
        assert signal.getsignal(signal.SIGINT) is handler
    finally:
        signal.signal(signal.SIGINT, previous)
    assert set(seen) == (set() if is_ignored else {signal.SIGINT})
