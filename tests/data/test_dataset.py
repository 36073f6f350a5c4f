import numpy as np
import pytest

from symhydro import Dataset, InputError

T, X = np.linspace(0, 1, 6), np.arange(8.0)
U = np.sin(X[None] - T[:, None])


def test_axis_order_comes_from_the_lengths():
    np.testing.assert_array_equal(Dataset({"u": U.T}, t=T[:, None], x=X[None])["u"], U)


def test_unordered_grids_are_sorted_with_their_data():
    order = np.array([3, 0, 5, 1, 4, 2])
    data = Dataset({"u": U[order, ::-1]}, t=T[order], x=X[::-1])
    np.testing.assert_array_equal(data["u"], U)
    np.testing.assert_array_equal(data.x, X)


def test_only_a_round_off_imaginary_part_is_dropped():
    assert Dataset({"u": U + 1e-8j * U[::-1]}, t=T)["u"].dtype == float
    assert Dataset({"u": U + 1e-3j * U[::-1]}, t=T)["u"].dtype == complex


def test_the_callers_array_stays_writable_and_ours_does_not():
    mine = U.copy()
    assert not Dataset({"u": mine}, t=T)["u"].flags.writeable
    assert mine.flags.writeable


def test_a_space_window_opens_a_ring_and_a_time_window_does_not():
    ring = Dataset({"u": U}, t=T, x=X, periodic=True, staggered=["u"])
    late = ring.window(t=(0.6, None))
    assert (late.shape, late.periodic, late.staggered) == ((3, 8), {"x": 8}, {"u": {"x": 0.5}})
    assert not ring.window(x=(1, 5)).periodic


def test_select_renames():
    data = Dataset({"n": U, "v": 2 * U, "w": U}, t=T, staggered=["v"]).select(rho="n", j="v")
    assert (data.fields, list(data.staggered)) == (("rho", "j"), ["j"])


def test_a_single_precision_grid_is_even_again():
    times = np.linspace(0, 100, 1001)
    np.testing.assert_allclose(Dataset({"u": np.ones((1001, 3))}, t=times.astype("f4")).t, times, atol=1e-12)


@pytest.mark.parametrize(
    ("fields", "options", "cause"),
    [
        ({"u": U[1:]}, {}, r"shape \(5, 8\), but t has 6 points and x has 8"),
        ({"u": U, "v": U[:, 1:]}, {"x": None}, r"'v' has shape \(6, 7\)"),
        ({"u": U}, {"t": [0, 1, 2, 2, 3, 4]}, "repeated coordinates: t = 2 stands at index 2 and again at 3"),
        ({"u": U}, {"t": [0, 1, 2, np.nan, 3, 4]}, "NaN"),
        ({"u": U}, {"axes": "x,t"}, "with axes x, t"),
        ({"u": U}, {"axes": "x,x"}, "each space axis once"),
        ({"u": U[0]}, {}, "a time axis"),
        ({"u": U.astype(str)}, {}, "not numbers"),
        ({"my field": U}, {}, "cannot name a field"),
        ({"u": U, "u_x": U}, {}, "reads as a derivative"),
        ({"u": U}, {"staggered": ["v"]}, "unknown field 'v'"),
        ({"u": U}, {"periodic": {"x": 7}}, "leaves out the end point"),
        (U, {}, "by name"),
    ],
)
def test_bad_input_names_its_cause(fields, options, cause):
    with pytest.raises(InputError, match=cause):
        Dataset(fields, **({"t": T, "x": X} | options))


def test_an_empty_window_states_the_range():
    with pytest.raises(InputError, match="t = 0 to 1"):
        Dataset({"u": U}, t=T).window(t=(2, None))
