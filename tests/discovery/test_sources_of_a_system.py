"""Each equation of a system has unknown functions of its own."""

import numpy as np

import symhydro as sh


def test_two_sources_get_two_names():
    t, x, k = np.linspace(0, 2, 81)[:, None], np.arange(96) * np.pi / 48, np.arange(49) + 1e-6
    sources = {"u": np.exp(np.sin(2 * x + 1) + np.cos(x) / 2), "v": np.exp(0.7 * np.cos(3 * x) + np.sin(x))}
    start, rates = np.fft.rfft(np.exp(np.cos(x)) + 0.4 * np.sin(3 * x)), {"u": 0.3 * k**2, "v": 0.1 * k**2}
    fields = {
        name: np.fft.irfft(
            start * np.exp(-rate * t) - np.expm1(-rate * t) / rate * np.fft.rfft(sources[name])
        )
        for name, rate in rates.items()
    }
    found = sh.discover(sh.Dataset(fields, t=t[:, 0], x=x, periodic=True), time_limit=None)
    assert list(found.functions) == ["S", "S2"]
    for function, source in zip(found.functions.values(), sources.values(), strict=True):
        assert np.allclose(function(x), source, atol=0.02)
