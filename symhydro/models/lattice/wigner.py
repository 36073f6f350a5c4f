"""The Wigner function of fermions on a chain: f(x, k) = Σ_s e^{iks} ⟨c†(x + s/2) c(x − s/2)⟩.

Its mean over k is the density. For odd s the middle of the pair is a bond, from which interpolation moves
it to the sites. That is right for a state that is smooth in x at each s.
"""

import numpy as np

# Lagrange's weights for the middle of twelve points, from the nearest pair outwards.
_HALFWAY = np.array([320166, -76230, 22869, -5445, 847, -63]) / 524288


def momenta_of(count: int) -> np.ndarray:
    return 2 * np.pi * np.arange(count) / count - np.pi


def wigner(state: np.ndarray, count: int, periodic: bool) -> np.ndarray:
    """(site, momentum), from ρ_ij = ⟨c†_j c_i⟩. Pairs that are count/2 or more apart are left out."""
    sites = np.arange(len(state))

    def pairs(distance: int, first: np.ndarray) -> np.ndarray:
        inside = periodic | ((first >= 0) & (first + distance < len(sites)))
        return inside * state[first % len(sites), (first + distance) % len(sites)]

    def on_sites(distance: int) -> np.ndarray:
        first = sites - distance // 2
        if distance % 2 == 0:
            return pairs(distance, first)
        sides = (pairs(distance, first + n) + pairs(distance, first - 1 - n) for n in range(len(_HALFWAY)))
        return _HALFWAY @ np.array(list(sides))

    distances = np.arange(1, min((count + 1) // 2, (len(sites) + 1) // 2 if periodic else len(sites)))
    waves = np.exp(1j * np.outer(distances, momenta_of(count)))
    return (
        state.diagonal().real[:, None]
        + 2 * (np.transpose(list(map(on_sites, distances.tolist()))) @ waves).real
    )


def farthest(f: np.ndarray) -> float:
    """The share of its last waves in k. If that is large, the pairs that were left out matter too."""
    waves = np.abs(np.fft.rfft(f, axis=-1)).reshape(-1, f.shape[-1] // 2 + 1).max(axis=0)
    return float(waves[-3:].max() / (waves.max() or 1))
