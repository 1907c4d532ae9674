from itertools import product

from qiskit_ft_tailor.solvers.deadline import Deadline
from qiskit_ft_tailor.solvers.sat import Formula


def pigeonhole(formula, holes):
    """Unsatisfiable, and with 14 holes far beyond any solver's reach."""
    places = [formula.variables(holes) for _ in range(holes + 1)]
    for pigeon in places:
        formula.add(*pigeon)
    for hole in zip(*places, strict=True):
        formula.at_most_one(hole)


def test_the_three_outcomes():
    for holes, deadline, outcome in ((4, Deadline(), False), (14, Deadline(0.2), None)):
        with Formula() as formula:
            assert formula.solve([], Deadline())
            pigeonhole(formula, holes)
            assert formula.solve([], deadline) is outcome


def test_the_clock_and_the_reports_do_not_steer_the_search(work_clock):
    def decisions(seconds_a_slice):
        def tick():
            work_clock.now += seconds_a_slice

        with Formula() as formula:
            pigeonhole(formula, 8)
            assert formula.solve([], Deadline(), tick) is False
            return formula._solver.accum_stats()

    assert decisions(0) == decisions(100) and decisions(0)["conflicts"] > 2000


def test_parities_and_counters():
    with Formula() as formula:
        inputs = formula.variables(4)
        parity, at_most = formula.xor([formula.true, *inputs]), formula.counter(inputs, 4)
        for values, most in product(product((0, 1), repeat=4), range(5)):
            fixed = [v if value else -v for v, value in zip(inputs, values, strict=True)]
            assert formula.solve([*fixed, at_most(most)], Deadline()) == (sum(values) <= most)
            assert formula.solve(fixed, Deadline())
            assert formula.holds(parity) == (sum(values) % 2 == 0)
