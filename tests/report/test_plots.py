import numpy as np
import pytest

import symhydro as sh


def test_the_figures_show_the_numbers(burgers):
    found = sh.discover(burgers)
    solved = sh.solve("u_t = -u*u_x + 0.2*u_xx", burgers)
    difference = sh.plot.maps(burgers, solved).axes[2].collections[0].get_array()
    np.testing.assert_allclose(difference, solved["u"] - burgers["u"])
    np.testing.assert_array_equal(
        sh.plot.profiles(burgers, solved).axes[0].lines[-1].get_ydata(), solved["u"][-1]
    )
    assert list(sh.plot.frontier(found).axes[0].lines[0].get_ydata()[1:]) == [
        fit.residual for fit in found.frontier
    ]
    assert len(sh.plot.coefficients(sh.coefficients_in_time(found, count=3)).axes) == 2


def test_the_command_line_writes_them(run, tmp_path, burgers):
    np.savez(tmp_path / "a.npz", n_up=burgers["u"], t=burgers.t, x=burgers.x)
    result = run(
        "discover",
        tmp_path / "a.npz",
        "--t-max",
        2,
        "--evidence",
        "--plot",
        tmp_path / "a.png",
        "--output",
        tmp_path / "a.json",
    )
    assert all(part in result.stdout for part in ("95% margin", "held-out"))
    assert run("solve", tmp_path / "a.json", tmp_path / "a.npz", "--plot", tmp_path / "b.pdf").exit_code == 0
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")
    assert (tmp_path / "b.pdf").read_bytes().startswith(b"%PDF")


def test_measured_points_get_their_error_bars(burgers):
    data = sh.Dataset({"u": burgers["u"]}, **burgers.coords, errors={"u": 0.05})
    bars = sh.plot.profiles(data, count=2).axes[0].containers
    assert [np.ptp(own.lines[2][0].get_segments()[0][:, 1]) for own in bars] == pytest.approx([0.1, 0.1])


def test_a_long_title_stays_inside_the_figure(fermions):
    figure = sh.plot.summary(sh.discover(fermions, "euler_extended", size=8), fermions)
    figure.canvas.draw()
    box = figure.texts[0].get_window_extent()
    assert 0 < box.x0 < box.x1 < figure.bbox.x1
