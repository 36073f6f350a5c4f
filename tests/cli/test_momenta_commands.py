"""The commands on a phase space."""

import json

import numpy as np
import pytest

import symhydro as sh

LAW = "f_t = -v*f_x + 2*(exp(-v^2/2)/sqrt(2*pi)*Integral(f, v) - f)"


def test_from_a_simulation_to_its_law(run, tmp_path):
    sizes = ["--set", "sites=48", "--set", "velocities=40", "--t-max", 2, "--snapshots", 41]
    assert run("simulate", "relaxing_gas", *sizes, "--output", tmp_path / "gas.npz").exit_code == 0
    gas = sh.load(tmp_path / "gas.npz")
    np.savez(file := tmp_path / "bare.npz", f=gas["f"], t=gas.t, x=gas.x, p=gas.momenta["v"])
    assert "p (momentum)" in run("inspect", file, "--momentum", "p").stdout
    found = json.loads(run("discover", file, "--momentum", "v=p", "--compare", LAW, "--json").stdout)
    assert (found["comparison"]["verdict"], list(found["momenta"])) == ("equal", ["v"])


def test_solving_on_a_ring_of_momenta(run, tmp_path):
    grids = ["--grid", "t=0:1:5", "--grid", f"x=0:{2 * np.pi}:32", "--grid", f"k=0:{2 * np.pi}:16"]
    options = ["--momentum", "k:periodic", "--periodic", "--initial", "f=sin(x)*cos(k)"]
    result = run("solve", "f_t = -sin(k)*f_x", *grids, *options, "--output", tmp_path / "f.npz")
    assert result.exit_code == 0, result.stderr
    solved = sh.load(tmp_path / "f.npz")
    x, k = solved.x[:, None], solved.momenta["k"]
    assert solved["f"][-1] == pytest.approx(np.sin(x - np.sin(k)) * np.cos(k), abs=1e-5)
    assert list(solved.periodic) == ["x", "k"]
