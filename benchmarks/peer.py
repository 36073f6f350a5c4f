"""PySINDy, set up with the same terms: u^n times a derivative of order m, for n ≤ 3 and m ≤ 4."""

import warnings

import numpy as np

import symhydro as sh
from benchmarks.measure import Unavailable, reference

GRAMMAR = sh.Grammar(fields=["u"], powers="0..3", derivatives="0..4")
CLASSICAL = {
    "burgers": ("usol", {"u*u_x": -1, "u_xx": 0.1}),
    "kdv": ("usol", {"u*u_x": -6, "u_xxx": -1}),
    "kuramoto_sivishinky": ("uu", {"u*u_x": -1, "u_xx": -1, "u_xxxx": -1}),
}


def classical(name):
    field, law = CLASSICAL[name]
    return sh.load(reference(f"classical/{name}.mat"), fields={"u": field}), law


def travelling_waves(snapshots, points=1000):
    """An exact solution of Burgers' equation with viscosity 0.1, of any size."""
    t, x = np.linspace(0, 4, snapshots)[:, None], np.arange(points) * 2 * np.pi / points
    first, second, phase = 0.6 * np.exp(-0.1 * t), 0.25 * np.exp(-0.4 * t), x - 0.3 * t
    slope = -first * np.sin(phase) + 2 * second * np.cos(2 * phase)
    return sh.Dataset(
        {"u": 0.3 - 0.2 * slope / (1 + first * np.cos(phase) + second * np.sin(2 * phase))}, t=t, x=x
    )


def pysindy():
    try:
        import pysindy
    except ImportError:
        raise Unavailable("PySINDy is not installed: pip install '.[bench]'") from None
    return pysindy


def library(data, weak, windows=None, half_widths=None):
    ps = pysindy()
    shared = {
        "function_library": ps.PolynomialLibrary(3, include_bias=False),
        "derivative_order": 4,
        "include_bias": True,
    }
    if not weak:
        return ps.PDELibrary(spatial_grid=data.x, **shared)
    np.random.seed(0)  # It places its windows with NumPy's global generator.
    grid = np.stack(np.meshgrid(data.x, data.t, indexing="ij"), axis=-1)
    return ps.WeakPDELibrary(spatiotemporal_grid=grid, K=windows or 100, H_xt=half_widths, **shared)


def fit(data, weak, windows=None, threshold=0.05):
    """Its coefficients, by our names for the terms."""
    ps = pysindy()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        model = ps.SINDy(ps.STLSQ(threshold=threshold, alpha=1e-5), library(data, weak, windows))
        model.fit(data["u"].T[:, :, None], t=data.t, feature_names=["u"])
    found = zip(model.get_feature_names(), model.coefficients()[0], strict=True)
    return {our_name(name): value for name, value in found if value}


def weak_fits(data, thresholds, windows, half_widths):
    """Its coefficients at each threshold, from one set of rows."""
    ps, values = pysindy(), data["u"].T[:, :, None]
    terms = library(data, True, windows, half_widths)
    model = ps.SINDy(ps.STLSQ(), terms).fit(values, t=data.t, feature_names=["u"])
    rows, target = np.asarray(terms.transform(values)), np.asarray(terms.convert_u_dot_integral(values))
    names = list(map(our_name, model.get_feature_names()))
    for threshold in thresholds:
        found = ps.STLSQ(threshold=threshold, alpha=1e-5).fit(rows, target).coef_[0]
        yield {name: value for name, value in zip(names, found, strict=True) if value}


def our_name(name):
    """uu_11 is u*u_xx."""
    factors, underscore, order = name.partition("u_")
    return "*".join(filter(None, [factors, underscore + "x" * len(order)]))


def named(found):
    return {sh.to_text(term): value for term, value in found.frontier.chosen.coefficients.items()}


def worst_error(found, law):
    """The largest relative error of a coefficient, or None if the terms are not the law's."""
    return max(abs(found[term] / law[term] - 1) for term in law) if set(found) == set(law) else None
