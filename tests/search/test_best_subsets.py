import _thread
import signal
import threading
from functools import partial
from itertools import combinations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from symhydro import InputError
from symhydro.search import SearchInterrupted, best_subsets
from symhydro.search.penalty import penalised_size, penalty_ranges


def enumerated(theta, target, size):
    def residual(columns):
        part = theta[:, columns]
        part = part / np.maximum(np.linalg.norm(part, axis=0), 1e-300)
        return np.linalg.norm(target - part @ np.linalg.lstsq(part, target, rcond=1e-11)[0])

    return min(map(residual, map(list, combinations(range(theta.shape[1]), size)))) / np.linalg.norm(target)


def problem(seed, rows, columns, is_complex, flaws):
    random = np.random.default_rng(seed)

    def normal(*shape):
        return random.normal(size=shape) + (1j * random.normal(size=shape) if is_complex else 0)

    # Shared factors correlate the columns, which is what defeats greedy searches.
    theta = normal(rows, 3) @ normal(3, columns) + 10.0 ** -random.integers(0, 4) * normal(rows, columns)
    if "zero" in flaws:
        theta[:, 1] = 0
    if "duplicate" in flaws:
        theta[:, 2] = -3 * theta[:, 0]
    if "dependent" in flaws:
        theta[:, 3] = theta[:, 0] - theta[:, 4]
    if "hidden" in flaws:
        theta[:, -1] = theta[:, 0] + 1e-6 * theta[:, -2]
    target = theta @ (normal(columns) * (random.random(columns) < 0.6)) + 0.01 * normal(rows)
    return theta * 10.0 ** random.integers(-8, 8, columns), target


@settings(max_examples=150)
@given(
    st.integers(0, 10**6),
    st.sampled_from([4, 12, 40]),
    st.integers(5, 10),
    st.booleans(),
    st.sets(st.sampled_from(["zero", "duplicate", "dependent", "hidden"])),
)
def test_agrees_with_exhaustive_enumeration(seed, rows, columns, is_complex, flaws):
    theta, target = problem(seed, rows, columns, is_complex, flaws)
    found = best_subsets(theta, target, max_terms=columns)
    assert [subset.size for subset in found] == list(range(1, columns + 1))
    for subset in found:
        assert subset.optimal
        assert subset.residual == pytest.approx(enumerated(theta, target, subset.size), rel=1e-5, abs=1e-8)
        misfit = target - theta[:, list(subset.columns)] @ subset.coefficients
        assert np.linalg.norm(misfit) / np.linalg.norm(target) == pytest.approx(
            subset.residual, rel=1e-4, abs=1e-7
        )


@pytest.mark.parametrize("seed", range(6))
def test_agrees_with_brute_force_on_deeper_trees(seed):
    theta, target = problem(seed, 30, 18, seed % 2, ())
    exact, brute = (
        best_subsets(theta, target, max_terms=6, algorithm=name) for name in ("exact", "BruteForce")
    )
    assert [subset.columns for subset in exact] == [subset.columns for subset in brute]


@pytest.mark.parametrize("terms", [20, 45, 108, 216])
def test_stored_optima(reference, terms):
    stored = np.load(reference / f"search/euler_{terms}.npz")
    found = best_subsets(stored["theta"], stored["target"], max_terms=len(stored["best_residuals"]))
    assert [subset.residual for subset in found] == pytest.approx(stored["best_residuals"], rel=1e-9)
    assert [list(s.columns) for s in found] == [np.flatnonzero(m).tolist() for m in stored["best_subsets"]]
    assert all(subset.optimal for subset in found)


def test_tiny_residuals_are_resolved():
    theta = np.random.default_rng(0).normal(size=(200, 12))
    found = best_subsets(theta, theta[:, [2, 7, 9]] @ [1, 1e-5, 1e-11], max_terms=3)
    assert [subset.columns for subset in found] == [(2,), (2, 7), (2, 7, 9)]
    assert found[1].residual == pytest.approx(1e-11, rel=0.2)


def test_nothing_to_fit():
    assert [s.residual for s in best_subsets(np.eye(3), np.zeros(3))] == [0, 0, 0]
    assert [s.residual for s in best_subsets(np.zeros((3, 2)), np.ones(3))] == pytest.approx([1, 1])


@pytest.fixture
def hard():
    random = np.random.default_rng(1)
    theta, target = random.normal(size=(170, 150)), random.normal(size=170)
    best_subsets(theta, target, max_terms=3)
    return theta, target


def test_a_time_limit_is_owned_up_to(hard):
    found = best_subsets(*hard, max_terms=14, time_limit=0.3)
    flags = [subset.optimal for subset in found]
    assert (len(found), flags[0], flags[-1]) == (14, True, False)
    assert found[0].lower_bound == found[0].residual
    assert 0 < found[-1].lower_bound < found[-1].residual
    assert flags == sorted(flags, reverse=True)


def test_ctrl_c_stops_the_threads_and_keeps_the_best_so_far(hard, request):
    # A process started in the background inherits an ignored SIGINT.
    request.addfinalizer(
        partial(signal.signal, signal.SIGINT, signal.signal(signal.SIGINT, signal.default_int_handler))
    )
    before = threading.active_count()
    timer = threading.Timer(1.5, _thread.interrupt_main)
    timer.start()
    with pytest.raises(SearchInterrupted) as caught:
        best_subsets(*hard, max_terms=14, progress=True, time_limit=30)
    timer.join()
    assert not caught.value.subsets[-1].optimal
    assert threading.active_count() == before


@pytest.mark.parametrize("algorithm", ["cross_entropy", "stridge", "lasso"])
@pytest.mark.parametrize("phase", [1, 1j])
def test_heuristics_solve_an_easy_problem_and_claim_no_proof(algorithm, phase):
    theta = np.random.default_rng(2).normal(size=(100, 15))
    found = best_subsets(theta, theta[:, [1, 5, 11]] @ [1, -2 * phase, 0.5], algorithm=algorithm, max_terms=4)
    three = next(subset for subset in found if subset.size == 3)
    assert three.columns == (1, 5, 11)
    assert three.coefficients == pytest.approx([1, -2 * phase, 0.5])
    assert not any(subset.optimal for subset in found)


@pytest.mark.parametrize(
    ("theta", "options", "cause"),
    [
        (np.ones((4, 2)), {}, "shape"),
        (np.array([[1, np.nan]] * 3), {}, "column 1"),
        (np.eye(3), {"max_terms": 0}, "at least 1"),
        (np.eye(3), {"algorithm": "magic"}, "unknown algorithm"),
    ],
)
def test_bad_input(theta, options, cause):
    with pytest.raises(InputError, match=cause):
        best_subsets(theta, np.ones(3), **options)


@given(st.lists(st.floats(1e-6, 1), min_size=2, max_size=8, unique=True), st.floats(1e-7, 2))
def test_penalty_ranges_hold_the_winner(norms, penalty):
    norms = dict(enumerate(sorted(norms, reverse=True)))
    low, high = penalty_ranges(norms)[penalised_size(norms, penalty)]
    assert low * (1 - 1e-9) <= penalty <= high * (1 + 1e-9)
