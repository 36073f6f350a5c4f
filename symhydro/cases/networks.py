"""Our own tensor-network runs. Each is made twice, to show that it has converged in the bond dimension."""

import warnings
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np

import symhydro as sh
from symhydro.models.tebd import tensor_networks
from symhydro.support.compiling import thread_count


def gaussian(depth: float, centre: float, width: float) -> Callable[[np.ndarray], np.ndarray]:
    return lambda x: depth * np.exp(-(((x - centre) / width) ** 2))


@dataclass(frozen=True)
class Network:
    """The cases use the first of the ``bonds``, and the second checks it."""

    model: str
    bonds: tuple[int, int]
    options: Mapping[str, Any]


def _hot_wall(anisotropy: int, sites: int, bonds: tuple[int, int]) -> Network:
    # The fastest quasiparticles must not come back from the ends in time, though they carry almost no spin.
    # At so small a bias, no Schmidt value goes to the response of second order.
    options = {"sites": sites, "times": np.arange(61) / 1.5, "bias": 1e-3, "step": 0.334, "order": 2}
    return Network("hot_domain_wall", bonds, {**options, "anisotropy": anisotropy})


def _fermions(
    U: float,
    U2: float,
    *wells: tuple[float, float, float],
    until: int = 48,
    bonds: tuple[int, int] = (48, 32),
) -> Network:
    potential = sum(gaussian(*own)(np.arange(80.0)) for own in wells)
    options = {"sites": 80, "particles": 11, "potential": potential, "times": np.arange(until + 1.0)}
    return Network("interacting_fermions", bonds, {**options, "U": U, "U2": U2, "step": 1.0})


_WELL = (-0.1, 39.5, 9)
# The longest go first, so that two cores finish together.
NETWORKS = {
    "hot_wall_2": _hot_wall(2, 68, (160, 112)),
    "hubbard_1_1": _fermions(1, 1, _WELL, bonds=(64, 48)),
    "hot_wall_1": _hot_wall(1, 60, (128, 96)),
    "hubbard_2_0_two_peaks": _fermions(2, 0, (-0.09, 30, 7), (-0.05, 50, 7)),
    # A well and a barrier spread the density both ways, which tells ρρ_x from ρ_x and from ρ²ρ_x.
    "hubbard_2_0_dipole": _fermions(2, 0, (-0.1, 20, 9), (0.06, 60, 9), until=36),
    **{f"hubbard_{U:g}_0": _fermions(U, 0, _WELL) for U in (2, 1, 0.5, 0.1)},
    "xxz_wall": Network(
        "xxz_domain_wall", (64, 44), {"sites": 120, "times": np.arange(56.0), "anisotropy": 0.5, "step": 1.0}
    ),
}


def simulated(name: str, bond: int, folder: Path | None, *, progress: bool = True) -> sh.Dataset:
    """With a checkpoint in the folder, from which a finished run is only read."""
    if folder:
        folder.mkdir(parents=True, exist_ok=True)
    network, checkpoint = NETWORKS[name], folder and folder / f"{name}_bond_{bond}.npz"
    model = getattr(sh.models, network.model)
    return model(**network.options, bond_dimension=bond, checkpoint=checkpoint, progress=progress)


def simulate_side_by_side(names: Iterable[str], folder: Path, report: Callable[[str], None]) -> None:
    """On all cores, into checkpoints."""
    with tensor_networks():  # Its absence should be told once, and not by each worker.
        pass
    jobs = [(name, NETWORKS[name].bonds[which]) for name in names for which in (0, 1)]
    with ProcessPoolExecutor(min(len(jobs), thread_count()) or 1, get_context("spawn")) as pool:
        futures = [pool.submit(_quietly, name, bond, folder) for name, bond in jobs]
        try:
            for number, ((name, bond), future) in enumerate(zip(jobs, futures, strict=True), start=1):
                future.result()
                report(f"simulated {name} at the bond dimension {bond} ({number} of {len(jobs)})")
        finally:
            pool.shutdown(cancel_futures=True)


def _quietly(name: str, bond: int, folder: Path) -> None:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sh.SymhydroWarning)
        simulated(name, bond, folder, progress=False)
