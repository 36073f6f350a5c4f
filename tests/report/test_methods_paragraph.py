import json
from pathlib import Path

import pytest

import symhydro as sh

TERMS = ["u_x", "u_xx", "u*u_x", "u"]


def test_it_tells_of_this_run(found):
    text, fit = found.describe(), found.frontier.chosen
    expected = [
        r"41 snapshots at $0 \le t \le 2$~ms, of $48$ points",
        "fixed beforehand, and numbered 6",
        "maximum likelihood",
        "standard deviation of $0.001$ (estimated from the data)",
        "fitted from $t = 0$",
        "proved this equation optimal",
        rf"$\chi^2 = {fit.chi2:.0f}$ for {fit.dof} degrees",
        "``consistent''",
        "forecast that misses",
        found.latex(),
    ]
    assert [own for own in expected if own not in text] == []
    assert text.isascii()
    assert not any(own in text for own in ("least squares", "cut short", "warned", "simulated", "\n\n"))


def test_a_loaded_result_tells_the_same(found, tmp_path):
    found.save(tmp_path / "a.json")
    assert sh.load_result(tmp_path / "a.json").describe() == found.describe()


def test_an_old_file_tells_only_what_it_holds():
    path = Path(__file__).parents[1] / "data" / "format_1" / "result.json"
    assert "method" not in json.loads(path.read_text())["settings"]
    text = sh.load_result(path).describe()
    assert all(own in text for own in ("dataset.npz", "21 snapshots", "spectrally"))
    assert not any(
        own in text for own in ("verdict", "forecast", "likelihood", "noise", "fitted from", "beforehand")
    )


def test_the_options_are_told(diffusing):
    runs = [diffusing(0.2, 0.5, noise=0, parameters={"g": g}, attrs={"simulated": True}) for g in (1, 3)]
    options = {"size": 2, "t_min": 0.5, "scheme": "spectral", "algorithm": "lasso", "impose": ["linear"]}
    text = sh.discover(runs, TERMS, **options).describe()
    expected = [
        "2 simulated runs",
        "31 snapshots",
        "$g$ ranged from $1$ to $3$",
        "from $t = 0.5$",
        "linearity",
    ]
    expected += ["spectrally", "least squares", "the lasso", "fixed at 2", "not proved"]
    assert [own for own in expected if own not in text] == []
    assert not any(own in text for own in ("optimal", "likelihood", "weak form"))


def test_a_search_that_was_cut_short_says_so(measured):
    with pytest.warns(sh.SymhydroWarning):
        text = sh.discover(measured, time_limit=0).describe()
    assert all(own in text for own in ("No list of terms was given", "cut short by its time limit", "warned"))


def test_a_failure_is_not_passed_off_as_a_law(measured):
    with pytest.warns(sh.SymhydroWarning, match="nothing fits"):
        text = sh.discover(measured, ["u", "u^2"]).describe()
    assert "``none'': this fit does not describe the data" in text
