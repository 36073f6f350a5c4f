"""Tables as pandas, Excel, COMSOL and Mathematica export them, with errors and units."""

from datetime import time

import numpy as np
import openpyxl
import pandas as pd
import pytest

import symhydro as sh
from symhydro.io.numbers import read_number, with_error

T, X = np.arange(5) / 2, np.arange(6.0)
U = np.round(np.random.default_rng(0).random((5, 6)) + 1, 3)
LONG = pd.DataFrame({"t": T.repeat(6), "x": np.tile(X, 5), "u": U.ravel()})


@pytest.fixture
def load(tmp_path):
    def load(text, name="a.csv", **options):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return sh.load(tmp_path / name, **options)

    return load


def is_the_sample(data, name="u"):
    return np.allclose(data[name], U) and np.allclose(data.t, T) and np.allclose(data.x, X)


def matrix(cell=str, corner="t", order=range(6), separator=","):
    rows = [[corner, *(f"{X[i]:g}" for i in order)]]
    rows += [[str(t), *(cell(row[i]) for i in order)] for t, row in zip(T, U, strict=True)]
    return "\n".join(map(separator.join, rows))


@pytest.mark.parametrize(
    ("cell", "value", "error"),
    [
        ("1.2 ± 0.1", 1.2, 0.1),
        ("-1.2+/-0.1", -1.2, 0.1),
        ("(1.2+/-0.1)e-03", 1.2e-3, 1e-4),
        ("1.2e3 \\pm 5", 1200, 5),
        ("200 ± 5%", 200, 10),
        ("(2.9±0.5)×10⁻⁷", 2.9e-7, 5e-8),
        ("2.909 (49)", 2.909, 0.049),
        ("1.234(12)", 1.234, 0.012),
        ("12.3(1.5)", 12.3, 1.5),
        ("120(5)", 120, 5),
        ("1.2(1)e-3", 1.2e-3, 1e-4),
        ("Around[1.2, 0.1]", 1.2, 0.1),
    ],
)
def test_a_cell_with_its_error(cell, value, error):
    assert with_error(cell) == pytest.approx((value, error))


@pytest.mark.parametrize("cell", ["1(2)3", "u(1)", "1 ± x", "1/2/2024", "1/0"])
def test_what_only_looks_like_a_number(cell):
    assert read_number(cell) is None


@pytest.mark.parametrize("separator", [",", " ", "\t"])
@pytest.mark.parametrize("form", ["{:.3f} ± 0.02", "{:.3f}(20)", "{:.3f} +/- 0.02"])
def test_errors_in_the_cells(load, form, separator):
    long = "t x u\n".replace(" ", separator) + "".join(
        separator.join([str(t), str(x), form.format(u)]) + "\n" for t, x, u in LONG.values
    )
    frame = LONG.assign(u=LONG.u.map(form.format))
    for data in (load(long), load(matrix(form.format, separator=separator)), sh.load(frame)):
        assert is_the_sample(data) and data.errors["u"] == pytest.approx(0.02 + 0 * U)


@pytest.mark.parametrize(
    ("field", "error", "right"),
    [
        ("u", "u_err (%)", 0.05 * U),
        ("u", "u_err_pct", 0.05 * U),
        ("u", "u_rel_err", 5 * U),
        ("u (%)", "u_err (%)", 5),
        ("u (V)", "u_err (mV)", 0.005),
        ("u [cm^2/s]", "u_err [mm^2/s]", 0.05),
        ("u (mK)", "err(u)", 5),
        ("u/V", "u_err/mV", 0.005),
        ("u, V", "u_err, mV", 0.005),
        ("u (1/um)", "u_err (1/mm)", 0.005),
        ("u", "u_err (rel. %)", 0.05 * U),
        ("u (V)", "u_err (1σ)", 5),
    ],
)
def test_an_error_comes_in_the_unit_of_its_field(load, field, error, right):
    data = load(LONG.rename(columns={"u": field}).assign(**{error: 5}).to_csv(index=False))
    assert data.fields == ("u",) and data.errors["u"] == pytest.approx(right + 0 * U)


def test_an_error_in_a_foreign_unit_is_not_used(load):
    text = LONG.assign(e=1).to_csv(index=False, header=["t", "x", "u (V)", "u_err (K)"])
    with pytest.warns(sh.SymhydroWarning, match="is in K, and the field in V"):
        assert not load(text).errors
    with pytest.warns(sh.SymhydroWarning, match="taken as it stands"):
        assert load(text, errors={"u": "u_err"}).errors["u"][0, 0] == 1


@pytest.mark.parametrize("unit", ["2σ", "95% CI", "x1e-3", "10^-3"])
def test_a_multiple_of_the_error_is_not_used(load, unit):
    with pytest.warns(sh.SymhydroWarning, match="one standard error"):
        assert not load(LONG.assign(**{f"u_err ({unit})": 1}).to_csv(index=False)).errors


@pytest.mark.parametrize("head", ["t (ms),x [um],u in V,u_err (mV)", "t,x,u,u_err\nms,um,V,mV"])
def test_units_are_kept(load, head):
    data = load(head + "\n" + LONG.assign(e=100).to_csv(index=False, header=False))
    assert data.attrs["units"] == {"t": "ms", "x": "um", "u": "V"}
    assert data.errors["u"][0, 0] == pytest.approx(0.1)


@pytest.mark.parametrize("ending", ["csv", "xlsx", "parquet", "object"])
def test_the_layouts_of_pandas(tmp_path, ending):
    def through(frame):
        if ending == "object":
            return sh.load(frame)
        getattr(frame, f"to_{ending}".replace("xlsx", "excel"))(tmp_path / f"a.{ending}")
        return sh.load(tmp_path / f"a.{ending}")

    indexed = LONG.set_index(["t", "x"])
    assert is_the_sample(through(indexed)) and is_the_sample(through(indexed.assign(v=-U.ravel()).unstack()))
    repeated = pd.concat([LONG.assign(u=LONG.u + own) for own in (-0.1, 0.1)])
    data = through(repeated.groupby(["t", "x"]).agg({"u": ["mean", "sem"]}))
    assert is_the_sample(data, "u_mean") and data.errors["u_mean"] == pytest.approx(0.1 + 0 * U)


def test_the_default_json_of_a_matrix_does_not_say_which_axis_is_time(load):
    text = LONG.pivot(index="t", columns="x", values="u").to_json()
    with pytest.raises(sh.InputError, match=r"\(index, columns\) is known as time"):
        load(text, "a.json")
    assert is_the_sample(load(text, "a.json", grid={"t": "index"}))


def test_dates_in_a_workbook(tmp_path):
    LONG.assign(t=pd.Timestamp("2024-01-01 10:00") + pd.to_timedelta(LONG.t, "s")).to_excel(
        tmp_path / "a.xlsx"
    )
    with pytest.warns(sh.SymhydroWarning, match="seconds since the first"):
        assert is_the_sample(sh.load(tmp_path / "a.xlsx"))


@pytest.mark.parametrize("separator", [",", "      "])
@pytest.mark.parametrize("setting", ["", ", D=0.1", "; D=0.1"])
def test_an_export_of_comsol(load, separator, setting):
    labels = [f"{name} @ t={t:g}{setting}" for t in T for name in ("u (K)", "c (mol/(m^2*s))")]
    rows = [[x, *np.column_stack([u, -u]).ravel()] for x, u in zip(X, U.T, strict=True)]
    head = "% Model:   rod.mph\n% Dimension:   1\n% Nodes:   6\n% Length unit:   m\n% "
    data = load(head + "\n".join(separator.join(map(str, row)) for row in [["X", *labels], *rows]), "a.txt")
    assert is_the_sample(data) and (data["c"] == -data["u"]).all()
    assert data.attrs["units"] == {"u": "K", "c": "mol/(m^2*s)"}


def test_the_lists_of_mathematica(load):
    times = ["0", "1/2", "1", "3/2", "2.`15."]
    rows = [
        [f"{{{t}, {x:g}, {u}*^0}}" for x, u in zip(X, own, strict=True)]
        for t, own in zip(times, U, strict=True)
    ]
    put = (
        "(* Created with the Wolfram Language *)\n{"
        + ",\n ".join("{" + ", ".join(own) + "}" for own in rows)
        + "}"
    )
    assert is_the_sample(load(put, "a.m", axes="t,x"))
    assert is_the_sample(load("\n".join(",".join(f'"{c}"' for c in own) for own in rows), axes="t,x"))
    flat = '{"t", "x", "u"}\n' + "\n".join(cell for own in rows for cell in own)
    assert is_the_sample(load(flat, "a.txt"))
    table = matrix(separator="\t").replace("0.5\t", "1/2\t").replace(str(U[2, 2]), "Indeterminate")
    data = load(table, "a.dat")
    assert data.t[1] == 0.5 and np.isnan(data["u"][2, 2])


def test_counts_under_their_bitstrings(load):
    counts = [{"0001": 90, "0010": 10}, {"0001": 50, "0010": 30, "0100": 20}]
    text = pd.DataFrame(counts, index=pd.Index([0, 1], name="t")).to_csv()
    with pytest.warns(sh.SymhydroWarning, match="counts sites|counts of bitstrings"):
        data, turned = (load(text, reverse_bits=own) for own in (False, True))
    assert data["u"][0] == pytest.approx([0, 0, 0.1, 0.9]) and (turned["u"] == data["u"][:, ::-1]).all()
    assert len(data.shots["u"][1]) == 100


@pytest.mark.parametrize("corner", ["t", "", "nan"])
@pytest.mark.filterwarnings("ignore:.*its corner")
def test_positions_out_of_order(load, corner):
    assert is_the_sample(load(matrix(corner=corner, order=[2, 1, 3, 0, 4, 5]), axes="t,x"))


def test_positions_out_of_order_never_pass_for_a_snapshot(load):
    text = matrix(corner="0", order=[2, 1, 3, 0, 4, 5])
    with pytest.raises(sh.InputError, match="like coordinates"):
        load(text)
    with pytest.warns(sh.SymhydroWarning, match="first row is evenly spaced"):
        load("\n".join(row.partition(",")[2] for row in text.split("\n")), axes="t,x", grid={"t": (0, 1)})


def test_a_missing_position_is_named(load):
    with pytest.raises(sh.InputError, match="cell 2 of its header"):
        load(matrix().replace("t,0,", "t,NaN,"))


def test_a_last_snapshot_that_repeats_its_time(load):
    long = pd.concat([LONG, LONG.tail(6).assign(u=0.0)]).to_csv(index=False)
    for text in (matrix() + "\n2.0" + ",0" * 6, long):
        with pytest.warns(sh.SymhydroWarning, match="last time stands twice"):
            assert is_the_sample(load(text))


def test_a_folder_of_tables_with_many_columns(tmp_path):
    for t, u in zip(T, U, strict=True):
        np.savetxt(tmp_path / f"t={t}.dat", np.column_stack([X, u, 2 * u, 3 * u, 4 * u]))
    assert is_the_sample(sh.load(tmp_path), "col2")
    for t, u in zip(T, U, strict=True):
        np.savetxt(tmp_path / f"t={t}.dat", np.column_stack([X**2, u, 2 * u, 3 * u, 4 * u]))
    with pytest.warns(sh.SymhydroWarning) as told:
        sh.load(tmp_path)
    assert any('grid={"x": "col1"}' in str(own.message) for own in told)


@pytest.mark.parametrize("tail", ["", "# the end\n"])
def test_a_large_table_is_read_to_the_last_digit(tmp_path, tail):
    values = np.random.default_rng(0).normal(size=(300, 300))
    values[7, 7] = np.nan
    t, x = np.mgrid[:300, :300]
    frame = pd.DataFrame({"t": t.ravel() / 7, "x": x.ravel(), "u": values.ravel()})
    (tmp_path / "a.csv").write_text("A title\n\n" + frame.to_csv(index=False) + tail)
    assert np.array_equal(sh.load(tmp_path / "a.csv")["u"], values, equal_nan=True)


def test_a_large_table_with_a_short_row_is_refused(tmp_path):
    rows = [f"{t},{x},{0.123456789012 * t * x!r}" for t in range(400) for x in range(300)]
    rows[5000] = rows[5000].rpartition(",")[0]
    (tmp_path / "a.csv").write_text("t,x,u\n" + "\n".join(rows))
    with pytest.raises(sh.InputError, match="line 5002 has 2 cells"):
        sh.load(tmp_path / "a.csv")


@pytest.mark.parametrize("separator", [",", "\t"])
def test_units_in_the_cells(load, separator):
    times = [f"{1000 * t:g} ms" if t < 1 else f"{t:g} s" for t in LONG.t]
    data = load(LONG.assign(t=times).to_csv(index=False, sep=separator))
    assert data.t == pytest.approx(1000 * T) and data.attrs["units"] == {"t": "ms"}


def test_negative_numbers_as_accountants_write_them(load):
    assert load(matrix("{}-".format))["u"] == pytest.approx(-U)
    with pytest.warns(sh.SymhydroWarning, match="in brackets"):
        assert load(matrix("({})".format))["u"] == pytest.approx(-U)
    assert read_number("－１．５") == -1.5


def test_units_at_the_end_of_names(load):
    data = load(LONG.assign(e=5).to_csv(index=False, header=["t", "x", "u_V", "u_err_mV"]))
    assert data.fields == ("u_V",) and data.errors["u_V"][0, 0] == pytest.approx(0.005)


def workbook(path, frame, column, number_format):
    frame.to_excel(path / "a.xlsx", index=False)
    book = openpyxl.load_workbook(path / "a.xlsx")
    for cell, value in zip(book.active[column][1:], frame.iloc[:, ord(column) - ord("A")], strict=True):
        cell.value, cell.number_format = value, number_format
    book.save(path / "a.xlsx")
    return sh.load(path / "a.xlsx")


@pytest.mark.parametrize("label", ["u_err", "u_err (%)"])
def test_an_error_that_a_workbook_shows_in_percent(tmp_path, label):
    assert workbook(tmp_path, LONG.assign(**{label: 0.02}), "D", "0.0%").errors["u"] == pytest.approx(
        0.02 * U
    )


@pytest.mark.filterwarnings("ignore:.*clock times")
@pytest.mark.parametrize("written", [lambda hours: time(int(hours) % 24), lambda hours: hours / 24])
def test_times_past_midnight(tmp_path, written):
    frame = LONG.assign(t=(22 + 2 * LONG.t).map(written)).rename(columns={"t": "t (h)"})
    data = workbook(tmp_path, frame, "A", "h:mm")
    assert data.t == pytest.approx(3600 * (22 + 2 * T)) and data.attrs["units"] == {"t": "s"}


def test_dates_in_text(load):
    text = LONG.assign(t=pd.Timestamp("2024-01-01") + pd.to_timedelta(LONG.t, "s")).to_csv(index=False)
    with pytest.warns(sh.SymhydroWarning, match="seconds since the first"):
        assert is_the_sample(load(text))


@pytest.mark.parametrize("axis", ["t", "x", "y"])
@pytest.mark.parametrize("ending", ["csv", "parquet"])
def test_a_plane_with_one_axis_in_the_labels(tmp_path, axis, ending):
    plane = pd.concat([LONG.assign(y=y, u=LONG.u * y) for y in (-1.0, 0.5, 2.0)]).set_index(["t", "x", "y"])
    getattr(plane.u.unstack(axis), f"to_{ending}")(tmp_path / f"a.{ending}")
    assert sh.load(tmp_path / f"a.{ending}")["u"] == pytest.approx(U[..., None] * [-1, 0.5, 2])


def test_parquet_in_partitions(tmp_path):
    LONG.to_parquet(tmp_path / "run", partition_cols=["t"])
    assert is_the_sample(sh.load(tmp_path / "run"))


def test_rows_that_name_their_field(load):
    data = load(LONG.assign(v=-LONG.u).melt(["t", "x"]).to_csv(index=False))
    assert is_the_sample(data) and (data["v"] == -data["u"]).all()


@pytest.mark.parametrize("label", ["abs(u)^2 (1) @ t={}", "d(u,x) @ t={}", "t={}"])
def test_times_in_the_labels_come_in_one_unit(load, label):
    labels = [label.format(own) for own in ("0 ms", "500 ms", "1 s", "1.5 s", "2 s")]
    rows = [["x", *labels], *np.column_stack([X, U.T])]
    data = load("\n".join(",".join(map(str, row)) for row in rows))
    assert data.fields in (("abs_u_2",), ("d_u_x",), ("u",)) and data.t == pytest.approx(1000 * T)


def test_the_files_of_a_series_share_their_units(tmp_path):
    for t, unit in enumerate(["V", "V", "mV"]):
        (tmp_path / f"t={t}.csv").write_text(f"x,u\nmm,{unit}\n0,1\n1,2\n2,4\n")
    with pytest.raises(sh.InputError, match="u in different units"):
        sh.load(tmp_path)


@pytest.mark.parametrize("form", ["t = {}\n \nx = {}\n \nu = {}\n", '<|"t" -> {}, "x" -> {}, "u" -> {}|>'])
def test_named_lists_of_mathematica(load, form):
    lists = (str(own.tolist()).replace("[", "{").replace("]", "}") for own in (T, X, U))
    data = load(form.format(*lists).replace(str(U[1, 1]), "0.5 - 2*I"), "a.m")
    assert data["u"][1, 1] == 0.5 - 2j and (data["u"][2] == U[2]).all()


def test_the_columns_of_a_matrix_come_in_one_unit(load):
    head, rows = matrix().split("\n", 1)
    data = load("\n".join([head.replace(",", ",x="), "s,V,V,V,V,V,mV", rows]))
    assert data["u"] == pytest.approx(U * [1, 1, 1, 1, 1, 1e-3]) and data.attrs["units"]["u"] == "V"
