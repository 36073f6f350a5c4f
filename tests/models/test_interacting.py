import sys
from functools import reduce

import numpy as np
import pytest
from scipy.linalg import expm

import symhydro as sh
from symhydro.models import tebd

SITES, TIMES = 8, np.array([0, 0.6, 1.2, 3.0])
RAISE = np.array([[0, 1.0], [0, 0]])


def on_site(operator, site, string=np.eye(2)):  # noqa: B008
    return reduce(np.kron, [string] * site + [operator] + [np.eye(2)] * (SITES - site - 1))


PLUS = [on_site(RAISE, i) for i in range(SITES)]
SZ = [on_site(np.diag([0.5, -0.5]), i) for i in range(SITES)]


def xxz(couplings, anisotropy):
    return sum(
        j * ((PLUS[a] @ PLUS[b].T + PLUS[a].T @ PLUS[b]) / 2 + anisotropy * SZ[a] @ SZ[b])
        for (a, b), j in couplings.items()
    )


def expectations(hamiltonian, density, operators):
    steps = [expm(-1j * time * hamiltonian) for time in TIMES]
    return np.array([[np.trace(step @ density @ step.conj().T @ op) for op in operators] for step in steps])


@pytest.mark.parametrize("alpha", [None, 2.5])
def test_the_magnon_agrees_with_exact_diagonalisation(alpha):
    def coupling(distance):
        if alpha is None:
            return -0.8 * (distance in (1, SITES - 1))
        return -0.8 * (np.abs(distance + SITES * np.arange(-(10**6), 10**6)) ** -alpha).sum()

    field = np.linspace(0, 0.5, SITES) ** 2
    hamiltonian = xxz({(a, b): coupling(b - a) for b in range(SITES) for a in range(b)}, 0.3)
    hamiltonian = hamiltonian + sum(b * sz for b, sz in zip(field, SZ, strict=True))
    packet = np.exp(-(((np.arange(SITES) - 4) / 2) ** 2) + 0.4j * np.arange(SITES))
    up = np.eye(2**SITES)[0]
    state = (
        up + sum(a * plus.T @ up for a, plus in zip(packet, PLUS, strict=True)) / np.linalg.norm(packet)
    ) / 2**0.5
    data = sh.models.magnon_packet(
        sites=SITES,
        times=TIMES,
        hopping=-0.8,
        anisotropy=0.3,
        alpha=alpha,
        potential=field,
        width=2,
        momentum=0.4,
    )
    np.testing.assert_allclose(
        data["u"], expectations(hamiltonian, np.outer(state, state.conj()), PLUS), atol=1e-9
    )


@pytest.mark.parametrize("bias", [None, 0.05])
def test_walls_agree_with_exact_diagonalisation(bias):
    options = {"sites": SITES, "times": TIMES, "anisotropy": 0.7, "step": 0.1, "bond_dimension": 256}
    tilt = sum(np.sign(i - 3.5) * 2 * np.diag(sz) for i, sz in enumerate(SZ))
    weights = np.exp(bias * tilt) if bias else tilt == SITES
    exact = expectations(
        xxz({(i, i + 1): 1 for i in range(SITES - 1)}, 0.7), np.diag(weights / weights.sum()), SZ
    ).real
    data = sh.models.hot_domain_wall(bias=bias, **options) if bias else sh.models.xxz_domain_wall(**options)
    np.testing.assert_allclose(data["u"], exact / (bias or 1), atol=1e-6)
    np.testing.assert_allclose(data["u"].sum(axis=1), 0, atol=1e-8)
    assert data.attrs["truncation_error"] < 1e-10


@pytest.mark.parametrize("second", [0, 0.6])
@pytest.mark.filterwarnings("error::symhydro.SymhydroWarning")
def test_interacting_fermions_agree_with_exact_diagonalisation(second):
    c = [on_site(RAISE, i, np.diag([1, -1])) for i in range(SITES)]
    n = [op.T @ op for op in c]
    hops = [c[i].T @ c[i + 1] for i in range(SITES - 1)]
    hamiltonian = -0.5 * sum(hop + hop.T for hop in hops)
    hamiltonian = hamiltonian + sum(
        u * n[i] @ n[i + d] for d, u in ((1, 1.0), (2, second)) for i in range(SITES - d)
    )
    well = -0.5 * np.exp(-((np.arange(SITES) - 3.2) ** 2) / 3)
    trap = sum(v * op for v, op in zip(well, n, strict=True)) + 100 * (sum(n) - 3 * np.eye(2**SITES)) ** 2
    ground = np.linalg.eigh(hamiltonian + trap)[1][:, 0]
    exact = expectations(hamiltonian, np.outer(ground, ground), [*n, *hops])
    data = sh.models.interacting_fermions(
        sites=SITES, particles=3, potential=well, times=TIMES, U=1.0, U2=second, periodic=False, step=0.1
    )
    np.testing.assert_allclose(data["rho"], exact[:, :SITES].real, atol=1e-6)
    current = data["v"] * (data["rho"] + np.roll(data["rho"], -1, 1)) / 2
    np.testing.assert_allclose(current[:, :-1], exact[:, SITES:].imag, atol=1e-6)


@pytest.mark.parametrize(
    ("model", "options"),
    [
        ("xxz_domain_wall", {}),
        ("hot_domain_wall", {"bond_dimension": 16}),
        ("interacting_fermions", {"particles": 3, "potential": -np.hanning(8), "U2": 0.5, "periodic": False}),
        (
            "interacting_fermions",
            {"particles": 2, "potential": -np.hanning(8), "bond_dimension": 8, "U2": 0.5},
        ),
    ],
)
def test_an_interrupted_run_resumes(tmp_path, monkeypatch, model, options):
    def run(**more):
        return getattr(sh.models, model)(sites=SITES, times=TIMES, **options | more)

    def interrupt(self, description, fraction):
        if fraction > 0.6:
            raise KeyboardInterrupt

    whole = run()
    with monkeypatch.context() as patch:
        patch.setattr(tebd, "_SECONDS_BETWEEN_CHECKPOINTS", 0)
        patch.setattr(tebd.Watch, "report", interrupt)
        with pytest.raises(KeyboardInterrupt):
            run(checkpoint=tmp_path / "state.npz")
    assert len(np.load(tmp_path / "state.npz")["rows"]) == 2
    resumed = run(checkpoint=tmp_path / "state.npz")
    np.testing.assert_allclose(resumed[whole.fields[0]], whole[whole.fields[0]], atol=1e-5)
    with pytest.raises(sh.InputError, match="another run"):
        run(checkpoint=tmp_path / "state.npz", step=0.3)


def test_without_tenpy_the_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "tenpy", None)
    with pytest.raises(sh.InputError, match=r"\[tebd\]"):
        sh.models.xxz_domain_wall(sites=SITES, times=TIMES)


@pytest.mark.slow
def test_the_wall_agrees_with_the_published_one(reference):
    published = sh.load(reference / "quantum/zeroT_delta=0.5.npy").window(t=(None, 25), x=(60, 139))
    ours = sh.models.xxz_domain_wall(sites=80, times=published.t[[0, -1]])
    assert np.abs(ours["u"][-1] - published["u"][-1]).max() < 0.005


def test_the_truncation_error_is_the_weight_that_the_svds_discard(monkeypatch):
    from tenpy.algorithms import tebd as engine

    discarded, svd = [], engine.svd_theta

    def counting(*arguments, **options):
        discarded.append((result := svd(*arguments, **options))[3].eps)
        return result

    monkeypatch.setattr(engine, "svd_theta", counting)
    data = sh.models.xxz_domain_wall(sites=SITES, times=TIMES, bond_dimension=3)
    assert data.attrs["truncation_error"] == pytest.approx(sum(discarded), rel=1e-9)
    assert sum(discarded) > 1e-5


def test_numpy_scalars_go_into_a_checkpoint(tmp_path):
    options = {"sites": np.int64(SITES), "bond_dimension": np.int32(4), "step": np.float32(0.5)}
    for times in (TIMES[:2], TIMES):
        data = sh.models.xxz_domain_wall(times=times, checkpoint=tmp_path / "state.npz", **options)
    assert (data.shape, type(data.attrs["bond_dimension"])) == ((4, SITES), int)


@pytest.mark.parametrize("version", [1, 2])
def test_a_stored_checkpoint_resumes(request, tmp_path, monkeypatch, version):
    def run(**more):
        return sh.models.xxz_domain_wall(sites=SITES, times=TIMES, bond_dimension=4, **more)

    whole, stored = run(), request.path.parent.parent / f"data/format_{version}/checkpoint.npz"
    (tmp_path / "state.npz").write_bytes(stored.read_bytes())
    reports = []
    monkeypatch.setattr(tebd.Watch, "report", lambda *arguments: reports.append(arguments))
    resumed = run(checkpoint=tmp_path / "state.npz")
    assert len(reports) == 1
    np.testing.assert_allclose(resumed["u"], whole["u"], atol=1e-9)
    assert resumed.attrs["truncation_error"] == pytest.approx(whole.attrs["truncation_error"], rel=1e-6)


@pytest.mark.parametrize(("sweeps", "bond_dimension"), [(0, 16), (40, 2)])
def test_a_ground_state_that_has_not_converged_is_reported(monkeypatch, sweeps, bond_dimension):
    options = {"sites": 12, "particles": 5, "potential": -np.hanning(12), "times": [0], "periodic": False}
    monkeypatch.setattr(tebd, "_MOST_SWEEPS", sweeps)
    with pytest.warns(sh.SymhydroWarning, match="ground state has not converged"):
        sh.models.interacting_fermions(**options, bond_dimension=bond_dimension)
