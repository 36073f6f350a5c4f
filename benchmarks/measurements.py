"""The ways in which a laboratory spoils a field. Each takes the clean values and a random generator."""

import numpy as np
from scipy.ndimage import gaussian_filter1d

LEVEL = 0.1


def normal(u, random):
    draws = random.normal(size=(2, *u.shape))
    return (draws[0] + 1j * draws[1]) / np.sqrt(2) if np.iscomplexobj(u) else draws[0]


def added(u, noise, level=LEVEL):
    return u + level * u.std() * noise / noise.std()


def by_parts(step, u):
    return step(u.real) + 1j * step(u.imag) if np.iscomplexobj(u) else step(u)


def white(u, random):
    return added(u, normal(u, random))


def counts(u, random):
    def counted(part):
        floor = min(part.min(), 0)
        quantum = (LEVEL * part.std()) ** 2 / (part - floor).mean()
        return floor + quantum * random.poisson((part - floor) / quantum)

    return by_parts(counted, u)


def multiplicative(u, random):
    return added(u, u * normal(u, random))


def smooth_in_space(u, random):
    return added(u, gaussian_filter1d(normal(u, random), 1.5, 1, mode="wrap"), LEVEL / 2)


def memory_in_time(u, random):
    noise = normal(u, random)
    for row in range(1, len(noise)):
        noise[row] = 0.8 * noise[row - 1] + 0.6 * noise[row]
    return added(u, noise, LEVEL / 2)


def gain(u, random):
    return added(u * (1 + 0.02 * random.normal(size=(len(u), 1))), normal(u, random), LEVEL / 5)


def rounding(u, random):
    quantum, zero = 2 * LEVEL * u.std(), random.random()
    return by_parts(lambda part: quantum * (np.round(part / quantum + zero) - zero), u)


def band_passed(u, random):
    frequency = np.abs(np.fft.fftfreq(len(u)))[:, None]
    noise = np.fft.ifft(
        np.fft.fft(normal(u, random), axis=0) * (frequency > 0.01) * (frequency < 0.15), axis=0
    )
    return added(u, noise if np.iscomplexobj(u) else noise.real, LEVEL / 2)


def outliers(u, random):
    return added(u, normal(u, random), LEVEL / 2) + 5 * u.std() * normal(u, random) * (
        random.random(u.shape) < 0.01
    )


def gaps(u, random):
    return np.where(random.random(u.shape) < 0.1, np.nan, white(u, random))


def coarse(u, random):
    """32 points and 16 snapshots."""
    return added(u[::7, ::4], normal(u[::7, ::4], random), LEVEL / 10)


def few_snapshots(u, random):
    """Six of them."""
    return added(u[::21], normal(u[::21], random), LEVEL / 2)


KINDS = [
    white,
    counts,
    multiplicative,
    smooth_in_space,
    memory_in_time,
    gain,
    rounding,
    band_passed,
    outliers,
    gaps,
    coarse,
    few_snapshots,
]
