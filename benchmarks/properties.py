"""Random equations. What the algebra says of each is held against numbers that it had no part in.

python -m benchmarks.properties [COUNT [FIRST_SEED]]
"""

import sys
import warnings
from collections import Counter, defaultdict
from functools import cached_property

import numpy as np
import sympy as sp
from scipy.integrate import solve_ivp
from scipy.optimize import linear_sum_assignment

import symhydro as sh
from benchmarks.measure import header, row

T = sh.theory
t, x, q, k = sp.symbols("t x q k")
POINTS, LENGTH, DURATION, ACCURACY = 64, 4 * np.pi, 0.1, 1e-6
OUTCOMES = ("right", "undecided", "wrong")

# Each term is well posed with a positive coefficient. "±" may be either sign, and "#" is a small power.
SCALAR = (
    "±u_x ±u^#*u_x ±u_xxx u_xx -u_xxxx -u ±u^# ±u_x^2 Dx(u^2*u_x) ±sin(u)*u_x ±Dx(u/(1+u^2)) ±exp(u)*u_x "
    "±Dxxx(u^2/8) ±tanh(u) ±u*u_x^2 ±u_xxxxx"
)
NON_LOCAL = (
    "-Abs(q)^(3/2)*u ±I*q*Abs(q)*u ±I*q*sqrt(tanh(q)/q)*u (sqrt(5-4*sin(q/2)^2)-sqrt(5))*u (cos(#*q)-1)*u "
    "-q^2/(1+q^2)*u ±I*sin(q)*u^2 (exp(-q^2)-1)*u ±(u(x+#)-u(x-#))"
)
LATTICE = (
    "±u*(u(x+1)-u(x-1)) (u(x+1)-2*u+u(x-1)) ±(u(x+1)^2-u(x-1)^2) ±(u(x-1)*(1-u)-u*(1-u(x+1))) "
    "±u^2*(u(x+1)-u(x-1)) ±(u(x+2)-u) -u ±(u(x+1)^3-2*u^3+u(x-1)^3)"
)
COMPLEX = (
    "±I*u_xx ±I*Abs(u)^2*u ±I*u ±I*(u(x+1)+u(x-1)) u_xx -Abs(u)^2*u ±u_x ±I*conj(u) ±I*Abs(u)^4*u ±u_xxx"
)
WAVES = "u_xx -u_xxxx -u -u^3 -sin(u) -u_t u_txx Dxx(u^3) (u(x+1)-2*u+u(x-1))"
# A pair is added to the equations of the two fields A and B.
PAIRS = (
    "B_x;A_x -B_x;-A_x B;-A B-A;A-B B_xx;-A_xx A_xx;0 -A;0 ±A*A_x;0 -B*A_x;0 -Dx(A*B);-A_x A*B;-A^2 "
    "±A_xxx;0 ±A_x;0 Dx(A^2*A_x);0"
)


def drawn(seed):
    """Its text. Real and complex fields, lattices, multipliers, waves and systems take turns."""
    random = np.random.default_rng(seed)

    def terms(pool, fewest, most):
        for own in random.choice(pool.split(), random.integers(fewest, most + 1), replace=False):
            own = own.replace("±", random.choice(["-", ""])).replace("#", str(random.integers(1, 4)))
            yield [f"{size}/8*({part})" for size in [random.integers(1, 9)] for part in own.split(";")]

    def summed(*pools):
        return " + ".join(own for pool in pools for (own,) in terms(*pool))

    match seed % 6:
        case 0:
            return "u_t = " + summed((SCALAR, 1, 3))
        case 1:
            return "u_t = " + summed((NON_LOCAL, 1, 2), (SCALAR, 0, 1))
        case 2:
            return "u_t = " + summed((LATTICE, 1, 2))
        case 3:
            return "u_t = " + summed(("±I*u_xx", 1, 1), (COMPLEX, 0, 2))
        case 4:
            return "u_tt = " + summed((WAVES, 1, 3))
    sides = {name: ["0"] for name in ("a", "b", "c")[: random.integers(2, 4)]}
    for pair in terms(PAIRS, 3, 5):
        names = dict(zip("AB", random.permutation(list(sides)).tolist(), strict=False))
        for name, own in zip(names.values(), pair, strict=True):
            sides[name].append(own.translate(str.maketrans(names)))
    return "; ".join(f"{name}_t = {' + '.join(own)}" for name, own in sides.items())


class Ring:
    """Plain evaluation, by Fourier sums. A state has a row for each field, and one for u_t beside u_tt."""

    def __init__(self, equations, length=LENGTH):
        self.x = np.arange(POINTS) * length / POINTS
        self.k = np.fft.fftfreq(POINTS, length / POINTS / (2 * np.pi)) * (np.arange(POINTS) != POINTS // 2)
        self.rows, self.rates, self._compiled = [], [], {}
        for own in equations:
            field, order = own.lhs.expr, own.lhs.derivative_count
            self.rows += [(field.name, n) for n in range(order)]
            self.rates += [*(field.diff(t, n) for n in range(1, order)), own.rhs]

    def values(self, expr, state):
        if expr not in self._compiled:
            self._compiled[expr] = [
                self._product(own) for own in sp.Add.make_args(sp.expand_mul(expr.doit()))
            ]
        total = 0j * self.x
        for multiplier, jets, function in self._compiled[expr]:
            own = function(*(np.fft.ifft(factor * np.fft.fft(state[place])) for place, factor in jets))
            total += np.fft.ifft(multiplier * np.fft.fft(own + 0 * self.x))
        return total

    def _product(self, product):
        product = product.replace(sp.Subs, lambda inner, old, new: _shifted(inner, old, new))
        operand, multiplier = product.as_independent(q, as_Add=False)
        nodes = [*operand.atoms(sp.Derivative), *operand.atoms(sp.core.function.AppliedUndef)]
        symbols, jets = [sp.Dummy() for _ in nodes], []
        for node in nodes:
            field, along = (node.expr, node.variables) if node.is_Derivative else (node, ())
            factor = (1j * self.k) ** along.count(x) * np.exp(1j * self.k * float(field.args[1] - x))
            jets.append((self.rows.index((field.name, along.count(t))), factor))
        function = sp.lambdify(symbols, operand.xreplace(dict(zip(nodes, symbols, strict=True))))
        return sp.lambdify(q, multiplier)(np.where(self.k, self.k, 1e-30) + 0j), jets, function

    def rate(self, state):
        return np.array([self.values(own, state) for own in self.rates])


def _shifted(inner, old, new):
    return sp.Derivative(inner.expr.xreplace({old[0]: new[0]}), (x, inner.derivative_count))


class Case:
    def __init__(self, seed):
        self.text, self.random = drawn(seed), np.random.default_rng([seed, 1])
        self.equations = own if isinstance(own := sh.parse(self.text), list) else [own]
        self.ring, self.is_complex = Ring(self.equations), seed % 6 == 3
        self.start = self.smooth()

    def smooth(self):
        shape = len(self.ring.rows), 1
        sizes = self.random.normal(size=(4, *shape)) + 1j * self.is_complex * self.random.normal(
            size=(4, *shape)
        )
        phases = self.random.uniform(0, 2 * np.pi, (4, *shape))
        waves = (sizes[n] * np.cos(2 * np.pi * n * np.arange(POINTS) / POINTS + phases[n]) for n in range(4))
        return 0.2 + 0.12 * sum(waves)

    def solved(self, start):
        """By `solve`, which takes no product across sites. Those are stepped here."""
        names, ring = [name + "_t" * n for name, n in self.ring.rows], self.ring
        if (
            "u(x" in self.text
            and not self.is_complex
            and len(names) == 1
            and "_x" not in self.text
            and "q" not in self.text
        ):
            return (
                solve_ivp(
                    lambda _, u: ring.rate([u])[0], (0, DURATION), start[0] + 0j, rtol=1e-10, atol=1e-12
                )
                .y[:, -1:]
                .T
            )
        initial = dict(zip(names, start if self.is_complex else start.real, strict=True))
        step = 1e-4  # For the rate beside the field.
        times = [0, DURATION - step, DURATION, DURATION + step]
        run = sh.solve(
            self.equations, initial=initial, x=ring.x, times=times, boundary="periodic", tolerance=1e-10
        )
        return np.array(
            [(run[name][3] - run[name][1]) / (2 * step) if n else run[name][2] for name, n in ring.rows]
        )

    @cached_property
    def end(self):
        return self.solved(self.start)

    @property
    def is_resolved(self):
        """A run whose shortest waves exceed the accuracy of a check cannot decide it."""
        shortest = np.abs(self.ring.k) > 0.75 * self.ring.k.max()
        return np.abs(np.fft.ifft(shortest * np.fft.fft(self.end))).max() < ACCURACY

    def drift(self, density):
        before, after = (self.ring.values(density, own) for own in (self.start, self.end))
        return abs((after - before).mean()) / (np.abs(after - before) + np.abs(before) / 100).mean()


def conservation(case):
    """Each density of the basis stays constant. A field's own powers do just if they are said to."""
    if "q" not in case.text:
        yield from (
            case.drift(own) < 1e-4 for own in T.conserved_densities(case.equations, 3 - case.is_complex)
        )
    for density in (sh.field(case.ring.rows[0][0]) ** n for n in (1, 2)):
        form = (
            T.conservation_form(case.equations, density)
            if density.is_Function or "q" not in case.text
            else None
        )
        if form is not None:
            yield bool(form) == (case.drift(density) < 1e-6) if form.decided else None


def symmetry(case):
    """One that is kept maps a solution to a solution. One that is not fails at once."""
    found, rows = T.symmetries(case.equations), case.ring.rows
    for name in ("P", "T", "PT", "flip", "P and flip", "T and flip"):
        mirrors, reverses = "P" in name, "T" in name
        odd = (set(found.odd["P"]) if mirrors else set()) ^ (set(found.odd["T"]) if reverses else set())
        signs = np.array([[(-1) ** ((own in odd) + ("flip" in name) + n * reverses)] for own, n in rows])

        def image(state, signs=signs, mirrors=mirrors, reverses=reverses):
            state = signs * (np.roll(state[:, ::-1], 1, axis=1) if mirrors else state)
            return state.conj() if reverses else state

        rate = case.ring.rate(case.start)
        kept = np.abs(case.ring.rate(image(case.start)) - (-1) ** reverses * image(rate)).max() < 1e-8
        if found[name] and kept:
            first, last = (case.end, case.start) if reverses else (case.start, case.end)
            kept = np.abs(case.solved(image(first)) - image(last)).max() < ACCURACY
            if not kept and not case.is_resolved:
                kept = None
        yield None if found[name] is None or kept is None else found[name] == kept


def _frequencies(case, about, wavenumber):
    """The eigenvalues of the Jacobian on one wave. A complex field has two real parts."""
    ring, units = Ring(case.equations, 2 * np.pi / wavenumber), (1, 1j)[: 1 + case.is_complex]
    state = np.array([[float(about.get(name, 0)) * (not n)] for name, n in ring.rows]) + 0j * ring.x
    columns = []
    for unit in units:
        for own in np.eye(len(state))[:, :, None] * unit * np.cos(wavenumber * ring.x):
            steps = [
                (ring.rate(state + h * own) - ring.rate(state - h * own)) / (2 * h) for h in (1e-3, 2e-3)
            ]
            change = (4 * steps[0] - steps[1]) / 3
            columns.append(np.fft.fft(np.vstack([(change / u).real for u in units]))[:, 1] * 2 / POINTS)
    return 1j * np.linalg.eigvals(np.transpose(columns))


def _are_among(found, true, tolerance):
    gaps = np.abs(np.array(found, complex)[:, None] - true)
    return bool(gaps[linear_sum_assignment(gaps)].max() < tolerance)


def dispersion(case):
    """The polynomial, the closed forms, the series and the speeds, beside eigenvalues."""
    about = {
        name: sp.Rational(case.random.integers(1, 5) * (not case.is_complex), 8) for name, _ in case.ring.rows
    }
    waves, true = T.linearise(case.equations, about), _frequencies(case, about, 0.7)
    polynomial = sp.Poly(waves.characteristic.subs(k, 0.7).evalf(), waves.frequency).all_coeffs()
    yield _are_among(np.roots(np.array(polynomial, complex)), true, 1e-4)
    if waves.dispersion:
        yield _are_among([own.subs(k, 0.7).evalf() for own in waves.dispersion], true, 1e-4)
    series = T.modes(case.equations, about, 4)
    yield _are_among([own.subs(k, 0.003).evalf() for own in series], _frequencies(case, about, 0.003), 3e-7)
    if None in waves.speeds:
        yield None
    elif not sp.Tuple(*waves.speeds).has(sp.oo, -sp.oo):
        slopes = np.array(
            [complex(own.diff(k).subs(k, sp.Float("1e-14", 50)).evalf(30)).real for own in series]
        )
        yield _are_among(waves.speeds, slopes, 1e-5)


def truncation(case):
    """What a series leaves out falls with the wavenumber by a higher power, and `compare` knows it."""
    order = int(case.random.integers(3, 6))
    series, errors = T.gradient_series(case.equations, order), []
    for length in (200, 400):
        one, other = (Ring(own, length).rate(case.start) for own in (series, case.equations))
        errors.append(np.abs(one - other).max())
    yield errors[1] < max(errors[0] / 2 ** (order + 0.4), 1e-13)
    if sh.to_text(series[0].rhs) != "0" and ("q" in case.text or "(x" in case.text):
        verdict = sh.compare(series, case.equations).verdict
        yield None if verdict == "undecided" else verdict != "different"


def printing(case):
    for equations in (
        case.equations,
        T.gradient_series(case.equations),
        T.linearise(case.equations).equations,
    ):
        read = sh.parse("; ".join(map(sh.to_text, equations)), fields=[name for name, _ in case.ring.rows])
        yield all(
            sp.expand(a.rhs - b.rhs) == 0 and a.lhs == b.lhs
            for a, b in zip(equations, read if isinstance(read, list) else [read], strict=True)
        )


CHECKS = (conservation, symmetry, dispersion, truncation, printing)


def outcomes(seed):
    """By check. A refusal counts as undecided."""
    case, found = Case(seed), {}
    for check in CHECKS:
        with warnings.catch_warnings(action="ignore"):
            try:
                answers = list(check(case))
            except sh.InputError:
                answers = [None]
        found[check.__name__] = "wrong" if False in answers else "undecided" if None in answers else "right"
    return found


def run(count=500, first=1500):
    tallies = defaultdict(Counter)
    for seed in range(first, first + count):
        found = outcomes(seed)
        for name, outcome in {**found, "any": max(found.values(), key=OUTCOMES.index)}.items():
            tallies[name][outcome] += 1
        if failed := {name: own for name, own in found.items() if own != "right"}:
            print(seed, drawn(seed), failed, file=sys.stderr, flush=True)
    header(f"{count} random equations", *OUTCOMES)
    for name, tally in tallies.items():
        row(name, *(tally[own] for own in OUTCOMES))


if __name__ == "__main__":
    run(*map(int, sys.argv[1:]))
