"""Text and Excel files as people save them. Each must give the clean file's numbers, or a clear refusal."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import symhydro as sh
from symhydro.io import sheet
from symhydro.io.formats import text

T, X = np.arange(6) * 0.25, np.arange(7) * 0.5 - 1
U = np.round(np.sin(X - 2 * T[:, None]) * 1e-2, 8)
ROWS = [(t, x, U[i, j]) for i, t in enumerate(T) for j, x in enumerate(X)]


def table(header="t,x,u", separator=",", form=lambda value: repr(float(value)), rows=ROWS):
    return (
        "\n".join([*([header] if header else []), *(separator.join(map(form, row)) for row in rows)]) + "\n"
    )


def matrix(corner, labels=X, rows=T, values=U, label=str):
    return table(",".join([corner, *map(label, labels)]), rows=np.column_stack([rows, values]))


def commas(value):
    return repr(float(value)).replace(".", ",")


def with_line(content, number, line):
    lines = content.splitlines()
    return "\n".join([*lines[:number], line, *lines[number:]])


CLEAN = table()
SAME = {
    "clean": CLEAN,
    "tabs": table("t\tx\tu", "\t"),
    "aligned": table("   t       x      u", " ", "{:16.8f}".format),
    "spaces after commas": table("t, x, u", ", "),
    "semicolons and decimal commas": table("t;x;u", ";", commas),
    "tabs and decimal commas": table("t\tx\tu", "\t", commas),
    "spaces and decimal commas": table("t x u", " ", commas),
    "quoted decimal commas": table('"t","x","u"', ",", lambda value: f'"{commas(value)}"'),
    "declared separator": "sep=;\n" + table("t;x;u", ";"),
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "Windows line ends": CLEAN.replace("\n", "\r\n"),
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "title and comments": "Quench of 12 May, run 3\n# J = 0.5\n\n" + with_line(CLEAN, 9, "% restarted"),
    "padded title": "Quench,,\n,,\n" + CLEAN + ",,\n",
    "settings above": "J,0.5\nsites,7\n" + CLEAN,
    "labels as NumPy writes them": table("# t x u", " ", "{:.18e}".format),
    "blank rows between snapshots": table("t x u", " ").replace("\n0.25 -1.0", "\n\n\n0.25 -1.0"),
    "labels repeated": with_line(CLEAN, 8, "t,x,u"),
    "units": table("Time (ms),Position [µm],u (a.u.)"),
    "units among spaces": table("time (ms) x [um] u", " "),
    "units after slashes": table("t/s,x/m,u"),
    "units as endings": table("time_s,x_um,u"),
    "a row of units": with_line(CLEAN, 1, "ms,µm,a.u."),
    "capitals": table("TIME,SITE,U"),
    "Fortran": table("tt x u", " ", lambda value: f"{value:.9E}".replace("E", "D")),
    "typographic minus": CLEAN.replace("-", "−"),
    "shuffled": table(rows=np.random.default_rng(0).permutation(ROWS)),
    "descending": table(rows=ROWS[::-1]),
    "other column order": table("u,x,t", rows=[row[::-1] for row in ROWS]),
    "row numbers": pd.DataFrame(ROWS, columns=list("txu")).to_csv(),
    "a field called y": table("t,x,y"),
    "a column of remarks": table("t,x,u,note").replace("\n", ",fine\n").replace("note,fine", "note"),
    "matrix": matrix("t\\x"),
    "matrix under a label": matrix("time"),
    "transposed matrix": matrix("x", T, X, U.T),
    "matrix with labelled columns": matrix("x", T, X, U.T, "t={}".format),
}


def load(tmp_path, content, encoding="utf-8", **options):
    (tmp_path / "data.txt").write_bytes(content.encode(encoding))
    return sh.load(tmp_path / "data.txt", **options)


def assert_same(data, name="u", values=U):
    assert data.fields == (name,)
    np.testing.assert_allclose(data[name], values, rtol=1e-12)
    np.testing.assert_allclose(np.append(data.t, data.x), np.append(T, X), atol=1e-12)


@pytest.fixture(params=["in one batch", "line by line"])
def any_batches(request, monkeypatch):
    if request.param == "line by line":
        monkeypatch.setattr(text, "_BATCH_CHARACTERS", 1)
        monkeypatch.setattr(sheet, "_MARGIN_ROWS", 12)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", SAME)
def test_as_people_save_them(tmp_path, any_batches, name):
    assert_same(load(tmp_path, SAME[name]))


@pytest.mark.filterwarnings("ignore:.*were read as")
@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "mac-roman"]
)
def test_encodings(tmp_path, any_batches, encoding):
    assert_same(load(tmp_path, "Größe\n" + table("t,x (µm),u"), encoding))


def test_a_long_table(tmp_path, burgers):
    burgers.to_frame().to_csv(tmp_path / "long.csv", index=False)
    np.testing.assert_allclose(sh.load(tmp_path / "long.csv")["u"], burgers["u"], rtol=1e-12)


def test_greek_names(tmp_path):
    assert_same(load(tmp_path, table("t,x,ρ")), "rho")
    with pytest.warns(sh.SymhydroWarning, match="--encoding"):
        load(tmp_path, table("t,x,ρ"), "cp1253")
    assert_same(sh.load(tmp_path / "data.txt", encoding="cp1253"), "rho")


@pytest.mark.parametrize("form", ["{}{:+}i", "{}{:+}j", "({}{:+}j)", "({},{})", "( {}, {} )", "{} + {}im"])
@pytest.mark.parametrize("separator", [",", " "])
def test_complex_numbers(tmp_path, any_batches, form, separator):
    lines = [separator.join([str(t), str(x), form.format(u, -2 * u)]) for t, x, u in ROWS]
    assert_same(load(tmp_path, "\n".join([separator.join("txu"), *lines])), values=U * (1 - 2j))


@pytest.mark.parametrize("mark", ["", "NaN", "NA", "#N/A", "-"])
def test_missing_values(tmp_path, any_batches, mark):
    rows = CLEAN.splitlines()
    rows[10] = rows[10].rsplit(",", 1)[0] + "," + mark
    del rows[20]
    assert np.flatnonzero(np.isnan(load(tmp_path, "\n".join(rows))["u"])).tolist() == [9, 19]


@pytest.mark.parametrize("form", ["{:.3f}", "{:.4g}"])
def test_rounded_coordinates_are_even_again(tmp_path, burgers, form):
    lines = [f"{form},{form},{{!r}}".format(t / 3, x, float(u)) for t, x, u in burgers.to_frame().to_numpy()]
    found = sh.discover(load(tmp_path, "\n".join(["t,x,u", *lines])))
    assert sh.compare(found, "u_t = -3*u*u_x + 0.3*u_xx", tolerance=2e-4)


def test_times_that_really_are_uneven_stay_so(sample, burgers_solution):
    times = np.round(np.linspace(0, 4, 61), 2)
    np.testing.assert_array_equal(sample(burgers_solution, times, X).t, times)


@pytest.mark.parametrize(
    ("content", "cause", "remedy"),
    [
        (table(None), "--axes t,x or --axes x,t", {"axes": "t,x"}),
        (matrix(""), "--axes t,x or --axes x,t", {"axes": "t,x"}),
        (table("when,where,u"), "--grid t=COLUMN", {"grid": {"t": "when", "x": "WHERE"}}),
        (table(None, rows=U), "--grid t=FIRST:LAST", {"grid": {"t": (0, 1.25), "x": (-1, 2)}, "axes": "t,x"}),
    ],
    ids=range(4),
)
def test_what_is_ambiguous_names_the_option_that_settles_it(tmp_path, content, cause, remedy):
    with pytest.raises(sh.InputError, match=cause):
        load(tmp_path, content)
    assert_same(load(tmp_path, content, **remedy))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (with_line(CLEAN, 5, "9,9,0.0o1"), "line 6 holds '0.0o1' in column 3"),
        (with_line(CLEAN, 5, "9,9,1,2"), "line 6 has 4 cells"),
        (CLEAN + "9,9", "truncated"),
        (with_line(CLEAN, 5, "0.0,-1.0,7"), "repeated coordinates"),
        (with_line(CLEAN, 5, ",9,1"), "'t' is missing"),
        (table(rows=np.random.default_rng(0).random((50, 3))), "do not lie on one grid"),
        (table("t,x,u,u", rows=[(*row, 1) for row in ROWS]), "two columns"),
        (matrix("0"), "corner"),
        ('t,x,u\n0,0,"1,234"\n0,1,"2,345"\n', "--decimal"),
        ("t,x,u\n", "no rows of numbers"),
        (" \n\n", "empty"),
    ],
    ids=range(11),
)
def test_damage_is_named(tmp_path, any_batches, content, cause):
    with pytest.raises(sh.InputError, match=cause):
        load(tmp_path, content)


def test_runs_and_two_dimensions(tmp_path):
    rows = [(t, x, u * k, k) for k in (1, 2, 3) for t, x, u in ROWS]
    assert load(tmp_path, table("t,x,u,y", rows=rows)).shape == (6, 7, 3)
    (tmp_path / "runs.csv").write_text(table("t,x,u,shot", rows=rows))
    assert_same(sh.load_runs(tmp_path / "runs.csv", runs="shot")[2], values=3 * U)


@pytest.mark.parametrize("style", ["labelled", "bare", "time above", "npz"])
def test_a_folder_of_snapshots(tmp_path, style):
    for index, time in enumerate(T):
        rows = np.column_stack([X, U[index]])
        if style == "npz":
            np.savez(tmp_path / f"state{10 - index}.npz", t=time, x=X, u=U[index])
        elif style == "time above":
            np.savetxt(tmp_path / f"snap_{index:03}.dat", rows, header=f"t = {time}\nx u")
        else:
            (tmp_path / f"L7_t={time:g}.csv").write_text(
                table("x,u" if style == "labelled" else None, rows=rows)
            )
    (tmp_path / "README.txt").write_text("notes")
    assert_same(sh.load(tmp_path))


def test_workbooks(tmp_path):
    with pd.ExcelWriter(tmp_path / "long.xlsx") as book:
        pd.DataFrame(["measured on Monday"]).to_excel(book, sheet_name="notes", index=False, header=False)
        pd.DataFrame(ROWS, columns=["Time (s)", "Position", "u"]).to_excel(
            book, index=False, startrow=2, startcol=1
        )
    assert_same(sh.load(tmp_path / "long.xlsx"))
    with pd.ExcelWriter(tmp_path / "wide.xlsx") as book:
        for name, values in (("rho", U), ("v", 2 * U)):
            pd.DataFrame(values, pd.Index(T, name="t"), X).to_excel(book, sheet_name=name)
    assert_same(sh.load(tmp_path / "wide.xlsx", fields=["v"]), "v", 2 * U)


def test_the_scratch_assay(reference):
    file = reference / "experiment/CellDensity_20.csv"
    mean = sh.load(file, fields={"u": "AvgDens"})
    replicates = sh.load_runs(file, fields={"u": ["Dens1", "Dens2", "Dens3"]})
    assert (mean.shape, len(replicates), mean["u"][0, 1]) == ((5, 38), 3, 1.09e-3)
    np.testing.assert_allclose(np.mean([run["u"] for run in replicates], axis=0), mean["u"], atol=1e-5)


EDITS = st.tuples(st.integers(0, 10**4), st.integers(0, 6), st.text(',;\t "\n#.-e(j)tx09', max_size=4))


@pytest.mark.filterwarnings("ignore::symhydro.SymhydroWarning")
@settings(max_examples=200)
@given(st.sampled_from(sorted(SAME)), st.lists(EDITS, min_size=1, max_size=4))
def test_mangled_text_loads_or_is_refused(tmp_path_factory, name, edits):
    content = SAME[name]
    for place, removed, inserted in edits:
        place %= len(content) if place % 2 else 30
        content = content[:place] + inserted + content[place + removed :]
    try:
        data = load(tmp_path_factory.getbasetemp(), content)
    except sh.InputError as error:
        assert "damaged (" not in str(error)
    else:
        assert all(np.diff(points).min(initial=1) > 0 for points in data.coords.values())


def test_column_numbers_from_pandas_are_no_snapshot(tmp_path):
    pd.DataFrame(U).to_csv(tmp_path / "u.csv", index=False)
    with pytest.warns(sh.SymhydroWarning, match="counts the columns"):
        data = sh.load(tmp_path / "u.csv", axes="t,x", grid={"t": T, "x": X})
    np.testing.assert_allclose(data["u"], U)


def test_a_first_row_of_coordinates_is_pointed_out(tmp_path):
    path = tmp_path / "u.txt"
    np.savetxt(path, np.vstack([X, U]))
    with pytest.warns(sh.SymhydroWarning, match="start that line with #"):
        sh.load(path, axes="t,x", grid={"t": (0, 1), "x": X})
    path.write_text("#" + path.read_text())
    np.testing.assert_allclose(sh.load(path, axes="t,x", grid={"t": T, "x": X})["u"], U)
