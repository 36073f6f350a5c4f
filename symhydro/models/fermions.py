"""Exact dynamics of free fermions on a chain, by evolving the occupied orbitals.

H = −Σ_i (J₁ c†_i c_{i+1} + J₂ c†_i c_{i+2} + h.c.), with ħ and the lattice spacing 1. The band is
ε(k) = −2J₁ cos k − 2J₂ cos 2k, so J₁ = ½ and J₂ = 0 give mass 1.
"""

from collections.abc import Callable, Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike
from scipy import fft, linalg

from symhydro.data.dataset import Dataset
from symhydro.models.conditions import read_potential, read_times
from symhydro.support.arguments import check_real, check_whole
from symhydro.support.compiling import thread_count
from symhydro.support.errors import warn

_MAX_SITES = 20_000


def fermion_quench(
    *,
    sites: int,
    particles: int,
    potential: ArrayLike | Callable[[np.ndarray], ArrayLike],
    times: ArrayLike,
    j1: float = 0.5,
    j2: float = 0.0,
    periodic: bool = True,
    staggered: bool = False,
) -> Dataset:
    """Evolve free fermions on a chain exactly, after a potential is switched off in its ground state.

    Args:
        sites, particles: The length of the chain, and the number of fermions. On a ring, an odd number
            of them fills a shell.
        potential: Its value on each site, or a function of the site numbers 0, 1, 2, ...
        times: The time of every snapshot.
        j1, j2: The hoppings in the band ε(k) = −2J₁ cos k − 2J₂ cos 2k. The defaults give mass 1.
        periodic: A ring, or else an open chain.
        staggered: Keep ``v`` on the bonds, where the current lives. By default the current is
            averaged to the sites.

    Returns:
        A dataset of the density ``rho`` and the velocity ``v``.
    """
    check_whole("sites", sites, 5, _MAX_SITES)
    check_whole("particles", particles, 1, sites - 1)
    check_real(j1=j1, j2=j2)
    t, x = read_times(times), np.arange(sites, dtype=float)
    well = read_potential(potential, sites)

    chain = _Chain(sites, j1, j2, periodic)
    states = fermi_sea(chain.hamiltonian() + np.diag(well), particles)
    density, current = np.empty((2, len(t), sites))
    for row, orbitals in enumerate(chain.evolve(states.T, t)):
        density[row], current[row] = _density(orbitals), chain.current(orbitals)
    if staggered:
        carriers = (density + np.roll(density, -1, axis=1)) / 2
    else:
        carriers, current = density, (current + np.roll(current, 1, axis=1)) / 2
    # An empty site has no velocity; it is set to 0 there.
    velocity = np.divide(current, carriers, out=np.zeros_like(current), where=carriers > 1e-20)
    parameters = {"sites": sites, "particles": particles, "j1": j1, "j2": j2, "potential": well.tolist()}
    return Dataset(
        {"rho": density, "v": velocity},
        t=t,
        x=x,
        periodic=periodic,
        staggered=["v"] if staggered else [],
        attrs={"model": "fermion_quench", "simulated": True, **parameters},
    )


def xx_domain_wall(*, sites: int, times: ArrayLike, j1: float = 0.5, j2: float = 0.0) -> Dataset:
    """Evolve an open chain that starts as ↓↓…↓↑…↑↑ exactly, as free fermions.

    Args:
        sites: The length of the chain.
        times: The time of every snapshot.
        j1, j2: The hoppings to first and second neighbours. J₁ = ½ and J₂ = 0 is the XX chain of unit
            coupling, whose front moves at speed 1.

    Returns:
        A dataset of the magnetisation ``u`` = n − ½, with the wall at x = 0.

    >>> import symhydro as sh
    >>> data = sh.models.xx_domain_wall(sites=6, times=[0, 1])
    >>> data["u"].round(2)
    array([[-0.5 , -0.5 , -0.5 ,  0.5 ,  0.5 ,  0.5 ],
           [-0.5 , -0.49, -0.29,  0.29,  0.49,  0.5 ]])
    """
    check_whole("sites", sites, 5, _MAX_SITES)
    check_real(j1=j1, j2=j2)
    t = read_times(times)
    chain, empty = _Chain(sites, j1, j2, periodic=False), sites // 2
    if j2:
        density = np.array([_density(orbitals) for orbitals in chain.evolve(np.eye(sites)[empty:], t)])
    else:
        density = _wall_density(sites, empty, j1, t)
    return Dataset(
        {"u": density - 0.5},
        t=t,
        x=np.arange(sites) - empty + 0.5,
        attrs={"model": "xx_domain_wall", "simulated": True, "sites": sites, "j1": j1, "j2": j2},
    )


def _wall_density(sites: int, empty: int, j1: float, times: np.ndarray) -> np.ndarray:
    """With nearest-neighbour hopping, one FFT per time gives every orbital.

    An open chain is a ring of 2(L + 1) sites with an opposite mirror image, so the amplitude from
    site m to n is g(n − m) − g(n + m + 2), where g is the ring's propagator.
    """
    ring = 2 * (sites + 1)
    band = -2 * j1 * np.cos(2 * np.pi * fft.fftfreq(ring))
    density = np.empty((len(times), sites))
    for row, time in enumerate(times):
        g = fft.ifft(np.exp(-1j * band * time))
        # g is real at even distances and imaginary at odd ones, and both distances have one parity.
        runs = sliding_window_view(np.tile(g.real + g.imag, 2), sites)
        direct, mirrored = runs[ring - empty : ring - sites : -1], runs[empty + 2 : sites + 2]
        amplitudes = direct - mirrored
        density[row] = np.einsum("mn,mn->n", amplitudes, amplitudes)
    return density


def _density(orbitals: np.ndarray) -> np.ndarray:
    pairs = orbitals.view(float)
    return np.einsum("oi,oi->i", pairs, pairs).reshape(-1, 2).sum(axis=1)


class _Chain:
    def __init__(self, sites: int, j1: float, j2: float, periodic: bool) -> None:
        self.sites, self.periodic = sites, periodic
        self.hoppings = {distance: j for distance, j in ((1, j1), (2, j2)) if j}

    def hamiltonian(self) -> np.ndarray:
        matrix = np.zeros((self.sites, self.sites))
        for distance, hopping in self.hoppings.items():
            left = np.arange(self.sites if self.periodic else self.sites - distance)
            right = (left + distance) % self.sites
            matrix[left, right] = matrix[right, left] = -hopping
        return matrix

    def evolve(self, orbitals: np.ndarray, times: np.ndarray) -> Iterator[np.ndarray]:
        """The orbitals, one to a row, at each time. Each comes from t = 0, so no error builds up."""
        if self.periodic:
            k = 2 * np.pi * fft.fftfreq(self.sites)
            band = -2 * sum((j * np.cos(distance * k) for distance, j in self.hoppings.items()), 0 * k)
            amplitudes = np.ascontiguousarray(fft.fft(orbitals))
            for time in times:
                yield fft.ifft(
                    amplitudes * np.exp(-1j * band * time), overwrite_x=True, workers=thread_count()
                )
        else:
            band, modes = linalg.eigh(self.hamiltonian())
            amplitudes = orbitals @ modes
            for time in times:
                cosine, sine = ((amplitudes * f(band * time)) @ modes.T for f in (np.cos, np.sin))
                yield cosine - 1j * sine

    def current(self, orbitals: np.ndarray) -> np.ndarray:
        """Through the cut between sites i and i + 1: the sum over every hop that crosses it."""
        current = np.zeros(self.sites)
        for distance, hopping in self.hoppings.items():
            flow = 2 * hopping * np.einsum("oi,oi->i", orbitals.conj(), np.roll(orbitals, -distance, 1)).imag
            if not self.periodic:
                flow[-distance:] = 0
            current += sum(np.roll(flow, shift) for shift in range(distance))
        return current


def fermi_sea(hamiltonian: np.ndarray, particles: int) -> np.ndarray:
    """The lowest orbitals, as columns."""
    energies, states = linalg.eigh(hamiltonian, subset_by_index=(0, particles))
    if energies[-1] - energies[-2] <= 1e-3 * (energies[-1] - energies[max(particles - 3, 0)]) + 1e-12:
        warn(
            f"the last of {particles} particles half fills a shell, so the ground state is nearly "
            "degenerate and its density ripples. Take another number; on a ring, an odd number.",
            3,
        )
    return states[:, :particles]
