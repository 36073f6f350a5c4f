"""A simulated stand-in for the paper's atom-chip measurement, whose data is not public.

It has the same shape: 7 noisy snapshots of 565 points, of a gas released from a double well. The
gas obeys v_t + v v_x = −(k_B T/m) ρ_x/ρ + ν v_xx. Lengths are in µm and times in ms.
"""

import numpy as np
from scipy import constants, fft
from scipy.integrate import solve_ivp

from symhydro.data.dataset import Dataset
from symhydro.support.arguments import check_real, check_whole
from symhydro.support.errors import InputError

_RUBIDIUM_87 = 86.909 * constants.atomic_mass
_POINTS, _LENGTH, _SNAPSHOTS, _DURATION = 565, 1500.0, 7, 85.0


def atom_chip_stand_in(
    *, temperature: float = 5e-8, viscosity: float = 30.0, noise: float = 0.02, seed: int = 0
) -> Dataset:
    """Simulate an isothermal viscous gas released from a double well. Lengths are in µm, and times in ms.

    Args:
        temperature: In kelvin.
        viscosity: In µm²/ms.
        noise: The standard deviation of Gaussian noise, which makes some densities negative.
        seed: For the noise.

    Returns:
        A dataset of the density ``rho`` alone, with 1 as its peak: 7 snapshots of 565 points.
    """
    check_real(temperature=temperature, viscosity=viscosity, noise=noise)
    if seed is not None:
        check_whole("seed", seed, 0)
    if temperature <= 0 or viscosity <= 0 or noise < 0:
        raise InputError("the temperature and the viscosity must be positive, and the noise not negative.")
    t, x = np.linspace(0, _DURATION, _SNAPSHOTS), (np.arange(_POINTS) / _POINTS - 0.5) * _LENGTH
    k = 2 * np.pi * fft.rfftfreq(_POINTS, x[1] - x[0])
    pressure = constants.k * temperature / _RUBIDIUM_87 * 1e6
    start = 0.02 + 0.98 * (np.exp(-(((x - 100) / 70) ** 2)) + 0.85 * np.exp(-(((x + 100) / 70) ** 2)))

    def rate(_: float, state: np.ndarray) -> np.ndarray:
        logarithm, v = fields = state.reshape(2, -1)
        spectra = fft.rfft(fields)
        log_x, v_x, v_xx = fft.irfft(np.array([*(1j * k * spectra), -k * k * spectra[1]]), len(logarithm))
        return np.concatenate([-v * log_x - v_x, -v * v_x - pressure * log_x + viscosity * v_xx])

    solved = solve_ivp(rate, (0, _DURATION), np.append(np.log(start), 0 * x), t_eval=t, rtol=1e-7, atol=1e-9)
    if not solved.success:
        raise InputError("at this temperature and viscosity the gas forms a shock. Raise the viscosity.")
    density = np.exp(solved.y[:_POINTS].T) + noise * np.random.default_rng(seed).normal(
        size=(_SNAPSHOTS, _POINTS)
    )
    parameters = {"temperature": temperature, "viscosity": viscosity, "noise": noise, "seed": seed}
    return Dataset(
        {"rho": density}, t=t, x=x, attrs={"model": "atom_chip_stand_in", "simulated": True, **parameters}
    )
