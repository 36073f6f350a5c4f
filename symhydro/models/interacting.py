"""Interacting chains, by time-evolving block decimation in TeNPy.

Spins: H = Σ (SˣSˣ + SʸSʸ + Δ SᶻSᶻ). Fermions: H = −J Σ (c†c + h.c.) + U Σ n_i n_{i+1} + U₂ Σ n_i n_{i+2}.
Every function takes the largest ``bond_dimension``, the longest Trotter ``step`` (of fourth order),
and a ``checkpoint`` file from which an interrupted run goes on.
"""

import os
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from symhydro.data.dataset import Dataset
from symhydro.models.conditions import read_potential, read_times
from symhydro.models.tebd import Run, tensor_networks
from symhydro.support.arguments import check_real, check_whole
from symhydro.support.errors import InputError

Checkpoint = str | os.PathLike[str] | None
_MAX_SITES = 5000


def xxz_domain_wall(
    *,
    sites: int,
    times: ArrayLike,
    anisotropy: float = 0.5,
    bond_dimension: int = 64,
    step: float = 0.5,
    checkpoint: Checkpoint = None,
    progress: bool = True,
) -> Dataset:
    """Evolve an open XXZ chain that starts as ↓…↓↑…↑. It needs TeNPy, from the extra ``[tebd]``.

    Args:
        sites: The length of the chain.
        times: The time of every snapshot.
        anisotropy: Δ in H = Σ (SˣSˣ + SʸSʸ + Δ SᶻSᶻ).
        bond_dimension: The largest that is kept.
        step: The longest Trotter step, of fourth order.
        checkpoint: A ``.npz`` file from which an interrupted run goes on.
        progress: Show a bar on standard error if the run lasts.

    Returns:
        A dataset of the magnetisation ``u``, with the wall at x = 0. ``attrs["truncation_error"]`` is the
        discarded weight.
    """
    check_whole("sites", sites, 4, _MAX_SITES)
    check_real(anisotropy=anisotropy)
    parameters = {"model": "xxz_domain_wall", "sites": sites, "anisotropy": anisotropy}
    run = Run(parameters, read_times(times), bond_dimension, step, checkpoint, progress)
    with tensor_networks() as tenpy:
        model = _spin_chain(tenpy, sites, anisotropy)
        state = tenpy.MPS.from_lat_product_state(
            model.lat, [["up" if x > 0 else "down"] for x in _around_wall(sites)]
        )
        u, attrs = run.evolve(tenpy.TEBDEngine, state, model, lambda psi: psi.expectation_value("Sz"))
    return Dataset({"u": u}, t=run.times, x=_around_wall(sites), attrs=attrs)


def hot_domain_wall(
    *,
    sites: int,
    times: ArrayLike,
    anisotropy: float = 1.0,
    bias: float = 0.01,
    bond_dimension: int = 64,
    step: float = 0.5,
    order: int = 4,
    checkpoint: Checkpoint = None,
    progress: bool = True,
) -> Dataset:
    """Evolve an open XXZ chain from a wall at high temperature. It needs TeNPy, from the extra ``[tebd]``.

    Args:
        sites: The length of the chain.
        times: The time of every snapshot.
        anisotropy: Δ in H = Σ (SˣSˣ + SʸSʸ + Δ SᶻSᶻ).
        bias: A positive number. The chain starts in ρ ∝ exp(∓bias·Σσᶻ), left and right of x = 0.
        bond_dimension: The largest that is kept.
        step: The longest Trotter step.
        order: Its order, 2 or 4. The second takes a fifth of the truncations, and keeps the chain integrable.
        checkpoint: A ``.npz`` file from which an interrupted run goes on.
        progress: Show a bar on standard error if the run lasts.

    Returns:
        A dataset of ``u`` = ⟨Sᶻ⟩/bias. ``attrs["truncation_error"]`` is the discarded weight.
    """
    check_whole("sites", sites, 4, _MAX_SITES)
    check_real(anisotropy=anisotropy, bias=bias)
    if bias <= 0:
        raise InputError(f"the bias must be positive, not {bias}.")
    parameters = {"model": "hot_domain_wall", "sites": sites, "anisotropy": anisotropy, "bias": bias}
    run = Run(parameters, read_times(times), bond_dimension, step, checkpoint, progress, order)
    with tensor_networks() as tenpy:
        model = _spin_chain(tenpy, sites, anisotropy)
        state = tenpy.PurificationMPS.from_infiniteT(
            model.lat.mps_sites(), dtype=complex, unit_cell_width=sites
        )
        for index, (site, side) in enumerate(zip(state.sites, np.sign(_around_wall(sites)), strict=True)):
            root = (np.cosh(bias / 2) * site.Id + 2 * side * np.sinh(bias / 2) * site.Sz) / np.sqrt(
                np.cosh(bias)
            )
            state.set_B(index, tenpy.linalg.np_conserved.tensordot(root, state.get_B(index), ["p*", "p"]))
        # The state is √ρ. Evolving its ancillas backwards keeps it a product outside the light cone.
        u, attrs = run.evolve(
            tenpy.PurificationTEBD,
            state,
            model,
            lambda psi: psi.expectation_value("Sz") / bias,
            disentangle="backwards",
        )
    return Dataset({"u": u}, t=run.times, x=_around_wall(sites), attrs=attrs)


def interacting_fermions(
    *,
    sites: int,
    particles: int,
    potential: ArrayLike | Callable[[np.ndarray], ArrayLike],
    times: ArrayLike,
    U: float = 1.0,
    U2: float = 0.0,
    hopping: float = 0.5,
    periodic: bool = True,
    bond_dimension: int = 64,
    step: float = 0.5,
    checkpoint: Checkpoint = None,
    progress: bool = True,
) -> Dataset:
    """Evolve interacting fermions after a quench from the ground state of a potential.

    It needs TeNPy, from the extra ``[tebd]``.

    Args:
        sites: The length of the chain: even, and a multiple of 4 if it is periodic and has ``U2``.
        particles: The number of fermions on those sites.
        potential: Its value on each site, or a function of the site numbers 0, 1, 2, ...
        times: The time of every snapshot.
        U, U2: The interactions between first and between second neighbours.
        hopping: J in the kinetic energy −J Σ (c†c + h.c.).
        periodic: The chain is infinite and repeats after ``sites``, so no end makes the density ripple.
        bond_dimension: The largest that is kept.
        step: The longest Trotter step, of fourth order.
        checkpoint: A ``.npz`` file from which an interrupted run goes on.
        progress: Show a bar on standard error if the run lasts.

    Returns:
        A dataset of the density ``rho`` and the velocity ``v`` (on the bonds).
        ``attrs["truncation_error"]`` is the discarded weight.
    """
    check_whole("sites", sites, 4, _MAX_SITES)
    check_whole("particles", particles, 1, sites - 1)
    check_real(U=U, U2=U2, hopping=hopping)
    if sites % (4 if U2 and periodic else 2):
        raise InputError(f"sites is {sites}. Take an even number, and a multiple of 4 on a ring with U2.")
    well = read_potential(potential, sites)
    parameters = {"model": "interacting_fermions", "sites": sites, "particles": particles, "U": U, "U2": U2}
    parameters |= {"hopping": hopping, "periodic": periodic, "potential": well.tolist()}
    run = Run(parameters, read_times(times), bond_dimension, step, checkpoint, progress)
    with tensor_networks() as tenpy:
        trapped, free = (_fermion_chain(tenpy, v, hopping, U, U2, periodic) for v in (well, 0 * well))
        filled = np.diff(np.floor(np.arange(sites + 1) * particles / sites + 0.5))
        state = tenpy.MPS.from_lat_product_state(trapped.lat, [["full" if n else "empty"] for n in filled])
        if not run.resumes:
            run.find_ground_state(tenpy.TwoSiteDMRGEngine, state, trapped)
        if U2:  # Between pairs of sites, the second neighbours are first neighbours.
            state.group_sites(2, free.group_sites(2))

        def measure(psi: Any) -> np.ndarray:
            if U2:
                psi = psi.copy()
                psi.group_split({"chi_max": 4 * bond_dimension, "svd_min": 1e-12})
            hops = [
                psi.expectation_value_term([("Cd", i), ("C", i + 1)]) for i in range(sites - (not periodic))
            ]
            return np.array([psi.expectation_value("N"), 2 * hopping * np.imag([*hops, 0][:sites])])

        rows, attrs = run.evolve(
            tenpy.TEBDEngine, state, tenpy.NearestNeighborModel.from_MPOModel(free), measure
        )
    density, current = rows[:, 0], rows[:, 1]
    fields = {"rho": density, "v": 2 * current / np.maximum(density + np.roll(density, -1, axis=1), 1e-20)}
    return Dataset(fields, t=run.times, x=np.arange(sites), periodic=periodic, staggered=["v"], attrs=attrs)


def _around_wall(sites: int) -> np.ndarray:
    return np.arange(sites) - sites // 2 + 0.5


def _spin_chain(tenpy: Any, sites: int, anisotropy: float) -> Any:
    return tenpy.XXZChain({"L": sites, "Jxx": 1.0, "Jz": anisotropy, "hz": 0.0, "bc_MPS": "finite"})


def _fermion_chain(
    tenpy: Any, potential: np.ndarray, hopping: float, U: float, U2: float, periodic: bool
) -> Any:
    ends = {"bc": "periodic", "bc_MPS": "infinite"} if periodic else {"bc": "open", "bc_MPS": "finite"}
    lattice = tenpy.Chain(len(potential), tenpy.FermionSite(conserve="N"), **ends)

    class Fermions(tenpy.CouplingMPOModel):
        def init_terms(self, _: object) -> None:
            self.add_onsite(potential, 0, "N")
            self.add_coupling(-hopping, 0, "Cd", 0, "C", 1, plus_hc=True)
            for distance, strength in ((1, U), (2, U2)):
                self.add_coupling(strength, 0, "N", 0, "N", distance)

    return Fermions({"lattice": lattice})
