"""Free fermions on a square torus, H = −J Σ (c†c + h.c.) over neighbours, evolved exactly by FFT."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from symhydro.data.dataset import Dataset
from symhydro.models.conditions import read_potential, read_times
from symhydro.models.fermions import fermi_sea
from symhydro.support.arguments import check_real, check_whole


def square_lattice_quench(
    *,
    sites: int,
    particles: int,
    potential: ArrayLike | Callable[[np.ndarray, np.ndarray], ArrayLike],
    times: ArrayLike,
    hopping: float = 0.5,
) -> Dataset:
    """Evolve free fermions on a square torus exactly, after a quench from the ground state of a potential.

    Args:
        sites: Along each side.
        particles: The number of fermions.
        potential: Its value on each site, or a function of the site numbers x and y.
        times: The time of every snapshot.
        hopping: J in H = −J Σ (c†c + h.c.), over neighbours.

    Returns:
        A dataset of the density ``rho`` and the velocity (``vx``, ``vy``, on the bonds).
    """
    check_whole("sites", sites, 3, 128)
    check_whole("particles", particles, 1, sites**2 - 1)
    check_real(hopping=hopping)
    t, well = read_times(times), read_potential(potential, sites, sites)
    ring = -hopping * (np.roll(np.eye(sites), 1, 0) + np.roll(np.eye(sites), -1, 0))
    hamiltonian = np.kron(ring, np.eye(sites)) + np.kron(np.eye(sites), ring) + np.diag(well.ravel())
    states = fermi_sea(hamiltonian, particles)
    amplitudes = fft.fft2(states.T.reshape(particles, sites, sites))
    band = -2 * hopping * np.cos(2 * np.pi * fft.fftfreq(sites))
    fields = np.empty((3, len(t), sites, sites))
    for row, time in enumerate(t):
        orbitals = fft.ifft2(amplitudes * np.exp(-1j * time * (band[:, None] + band)))
        fields[0, row] = density = (np.abs(orbitals) ** 2).sum(axis=0)
        for axis in (1, 2):
            current = 2 * hopping * (orbitals.conj() * np.roll(orbitals, -1, axis)).imag.sum(axis=0)
            fields[axis, row] = 2 * current / np.maximum(density + np.roll(density, -1, axis - 1), 1e-20)
    parameters = {"sites": sites, "particles": particles, "hopping": hopping, "potential": well.tolist()}
    return Dataset(
        dict(zip(("rho", "vx", "vy"), fields, strict=True)),
        t=t,
        periodic=True,
        staggered={"vx": {"x": 0.5}, "vy": {"y": 0.5}},
        attrs={"model": "square_lattice_quench", "simulated": True, **parameters},
    )
