from itertools import combinations

import numpy as np
import pytest
from matplotlib.text import Text
from scipy.special import erf

import symhydro as sh


def texts_drawn(figure):
    """With their boxes. Ticks that lie outside an axis are never drawn."""
    drawn, draw = {}, Text.draw

    def spy(text, renderer):
        if text.get_visible() and text.get_text().strip():
            drawn[text] = text.get_window_extent(renderer).padded(-1)
        draw(text, renderer)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Text, "draw", spy)
        figure.draw_without_rendering()
    return [(text.get_text(), box) for text, box in drawn.items()]


def check(figure):
    texts, panels = texts_drawn(figure), [own for own in figure.axes if own.get_label() != "<colorbar>"]
    assert figure.get_figwidth() == 3.4
    assert [(a, b) for (a, one), (b, other) in combinations(texts, 2) if one.overlaps(other)] == []
    assert [text for text, box in texts if not all(figure.bbox.contains(*own) for own in box.corners())] == []
    if len(panels) > 1:
        assert sorted(own.get_title("left")[:3] for own in panels) == [
            f"({c})" for c in "abcdefghijklmnop"[: len(panels)]
        ]
    for axes in panels:
        assert any(own.get_xlabel() for own in axes.get_shared_x_axes().get_siblings(axes))
        assert any(own.get_ylabel() for own in axes.get_shared_y_axes().get_siblings(axes))


@pytest.mark.slow
def test_no_text_overlaps_in_any_figure(figures):
    for draw in figures.values():
        check(draw())


def test_the_summary_has_letters_units_and_no_overlap(found, measured):
    check(figure := sh.plot.summary(found, measured, sh.solve(found, measured)))
    labels = {label for axes in figure.axes for label in (axes.get_xlabel(), axes.get_ylabel())}
    assert {"$x$ (µm)", "$t$ (ms)", "$u$ (mm/s)"} <= labels


@pytest.mark.parametrize(("length", "start", "height"), [(1e-6, 0, 1e19), (3e4, -5e4, 1e-7), (0.01, 1000, 1)])
def test_awkward_scales_keep_their_ticks_apart(measured, length, start, height):
    def scaled(factor):
        u = factor * height * (3 + measured["u"])
        return sh.Dataset({"n_up": u}, t=measured.t * length, x=start + length * measured.x)

    check(sh.plot.maps(scaled(1), scaled(1.0001)))


def laws(figure):
    return [own for own in figure.axes[0].lines if own.get_color() == "k"]


@pytest.mark.parametrize("law", ["erf(x/sqrt(2.8*t))", {"u": "erf(x/sqrt(2.8*t))"}, "u_t = 0.7*u_xx"])
def test_a_law_is_laid_over_the_profiles(wall, law):
    lines = laws(sh.plot.profiles(wall, law=law, count=3))
    assert len(lines) == 3
    np.testing.assert_allclose(lines[-1].get_ydata(), erf(wall.x / np.sqrt(2.8 * 20)), atol=0.03)


def test_a_cloud_collapses_onto_its_law():
    t, x = np.linspace(0, 8, 9)[:, None], np.linspace(0, 60, 121)
    with np.errstate(all="ignore"):
        cloud = np.nan_to_num(np.exp(-((x - 20 - t) ** 2) / (4 * t)) / np.sqrt(t))
    data, scaling = (
        sh.Dataset({"u": cloud}, t=t.ravel(), x=x),
        sh.theory.similarity("u_t = u_xx - u_x", "cloud"),
    )
    check(figure := sh.plot.profiles(data, z=scaling, centre=20, law="exp(-xi^2/4)"))
    assert len(figure.axes[0].lines) == 8
    for line in figure.axes[0].lines:
        np.testing.assert_allclose(line.get_ydata(), np.exp(-(line.get_xdata() ** 2) / 4), atol=1e-12)
    assert figure.axes[0].get_xlabel() == "$(x-20-1t)/t^{1/2}$"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"law": "erf(x/sqrt(D*t))"}, "holds D. Put in values"),
        ({"law": "erf(xi)"}, "Give z too"),
        ({"law": {"v": "x"}}, "field"),
        ({"law": "sqrt(-1 - x^2)"}, "no real value"),
        ({"z": 0}, "positive"),
        ({"z": "two"}, "real number"),
        ({"centre": 3}, "exponent z"),
        ({"solution": "u_t = u_xx"}, "law="),
    ],
)
def test_what_cannot_be_drawn_is_refused(wall, options, message):
    with pytest.raises(sh.InputError, match=message):
        sh.plot.profiles(wall, **options)


def test_a_power_in_a_trend_has_log_axes(diffusing):
    runs = [diffusing(0.5 / g, 0.2 + 0.1 * g, parameters={"gamma": g}) for g in (1, 2, 3, 5, 8)]
    check(figure := sh.trends(runs, ["u_xx", "u_x"]).plot())
    line, power = figure.axes
    assert power.get_title("left").startswith("(b) coefficient of $u_{xx}$")
    assert (power.get_xlabel(), power.get_ylabel()) == (r"$\gamma$", "coefficient")
    assert [(own.get_xscale(), own.get_yscale()) for own in (line, power)] == [("linear",) * 2, ("log",) * 2]
    curve = power.lines[-1]
    np.testing.assert_allclose(curve.get_ydata(), 0.5 / curve.get_xdata(), rtol=0.01)
