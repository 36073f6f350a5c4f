"""The benchmark of random laws: its solver against SciPy's, and its judge."""

import numpy as np
import pytest
import sympy
from scipy.integrate import solve_ivp
from scipy.signal import resample

from benchmarks import drawn, random_laws


def true_answer(law):
    system = law.system
    return [
        {"lhs": str(system.left_side(field)), "size": 3, "rhs": system.right_side(field)}
        for field in system.equations
    ]


def solved_from_text(law):
    """The fields at the last snapshot, from the printed law on a grid half as fine again."""
    run, fields = law.fitting, list(law.system.equations)
    points, axes = run.shape[1], tuple(range(1 - len(run.shape), 0))
    fine = 3 * points // 2
    names, shape = "xy"[: len(axes)], (fine,) * len(axes)
    coordinates = dict(zip(names, np.indices(shape) * 2 * np.pi / fine, strict=True))
    wavenumbers = np.meshgrid(*[np.fft.fftfreq(fine, 1 / fine)] * len(axes), indexing="ij")
    sides = sympy.Tuple(*(sympy.sympify(equation["rhs"]) for equation in true_answer(law)))
    symbols = list(sides.free_symbols)
    right_sides = sympy.lambdify(symbols, sides)

    def rate(time, flat):
        state = flat.reshape(-1, *shape)

        def value(name):
            field, _, along = name.partition("_")
            if field not in fields:
                return time if name == "t" else coordinates[name]
            spectrum = np.fft.fftn(state[fields.index(field) + len(fields) * along.count("t")])
            for axis, k in zip(names, wavenumbers, strict=True):
                spectrum *= (1j * k) ** along.count(axis)
            return np.fft.ifftn(spectrum).real

        return np.ravel([*state[len(fields) :], *right_sides(*(value(symbol.name) for symbol in symbols))])

    start = law.system.grid.values(run.spectra[:, 0])
    for axis in axes:
        start = resample(start, fine, axis=axis)
    end = solve_ivp(rate, (0, run.t[-1]), start.ravel(), "DOP853", rtol=1e-9, atol=1e-10).y[:, -1]
    end = end.reshape(start.shape)[: len(fields)]
    for axis in axes:
        end = resample(end, points, axis=axis)
    return end


@pytest.mark.parametrize("seed", [1, 2])
def test_a_run_solves_the_printed_law(seed):
    law = random_laws.law(seed)
    ours = np.array([values[-1] for values in law.fitting.fields.values()])
    assert np.abs(ours - solved_from_text(law)).max() < 1e-5


def test_the_judge_accepts_the_law_and_little_else():
    law = random_laws.law(0)
    (true,) = true_answer(law)
    assert drawn.is_right(law, [true])
    assert drawn.is_right(law, [true | {"rhs": f"{true['rhs']} + u_xx + q**2*u"}])
    for change in ({"rhs": f"1.11*({true['rhs']})"}, {"rhs": "0"}, {"size": 5}, {"lhs": "u_tt"}):
        assert not drawn.is_right(law, [true | change])


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1216, 1223, 1261])
def test_a_long_equation_that_leaves_only_noise_does_not_end_the_search(seed):
    """Terms in x and t follow any run of a second order, and loud terms raise their own noise floor."""
    assert drawn.judged(seed, 0.05)[0]


def test_a_function_that_was_not_reached_does_not_pass_in_silence():
    """The law holds u²cos(u)."""
    right, found = drawn.judged(1219, 0)
    assert right or "expansion of a function" in found.warnings[0]


@pytest.mark.slow
def test_a_power_of_t_that_the_growth_proposed_does_not_end_the_search():
    """Its exponent is negative, and the run starts at t = 0."""
    assert drawn.judged(1489, 0.05)[0]
