"""The data behind the cases: simulated, or read from the files that the paper's authors published."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

import symhydro as sh
from symhydro.cases.networks import NETWORKS, gaussian, simulated

_COLD_WALL = "zeroT_delta=0.5.npy"


def _hubbard_file(U: float) -> str:
    return f"fermi-hubbard_J=0.5_U={U:.1f}_L=100.npy"


class Unavailable(Exception):
    """A long simulation that was not asked for, or a file that was not given."""


@dataclass
class Systems:
    """Each dataset is made once. Tensor-network runs keep their checkpoints in ``checkpoints``."""

    published: Path | None = None
    checkpoints: Path | None = None
    tensor_networks: bool = False
    lacking: dict[str, str] = field(default_factory=dict)
    _made: dict[str, sh.Dataset] = field(default_factory=dict)

    def _once(self, name: str, make: Callable[[], sh.Dataset]) -> sh.Dataset:
        if name not in self._made:
            self._made[name] = make()
        return self._made[name]

    def _path(self, name: str) -> Path | None:
        places = (self.published / own / name for own in ("", "quantum", "experiment") if self.published)
        return next((own for own in places if own.exists()), None)

    def _file(self, name: str, **options: Any) -> sh.Dataset | None:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*counts sites")
            return sh.load(path, **options) if (path := self._path(name)) else None

    def experiment(self, name: str, **options: Any) -> sh.Dataset:
        if (data := self._file(name, **options)) is None:
            raise Unavailable(f"needs the measured {name}")
        return data

    def evolved(self, name: str, *, coarse: bool = False) -> sh.Dataset:
        if not self.tensor_networks:
            raise Unavailable("needs tensor networks")
        bond = NETWORKS[name].bonds[coarse]
        return self._once(f"{name} {bond}", lambda: simulated(name, bond, self.checkpoints))

    def own_runs(self) -> list[str]:
        """Those that no published file replaces, and the hot walls, which are held against their files."""
        files = {f"hubbard_{U:g}_0": _hubbard_file(U) for U in (0.1, 0.5, 1, 2)}
        files |= {"hubbard_2_0_dipole": _hubbard_file(2), "xxz_wall": _COLD_WALL}
        return [
            own for own in NETWORKS if self.tensor_networks and not (own in files and self._path(files[own]))
        ]

    def magnon(self) -> sh.Dataset:
        packet = sh.models.magnon_packet(sites=100, times=np.linspace(0, 100, 1000))
        return self._file("single_magnon.npy", periodic=True) or packet

    def trapped_magnon(self) -> sh.Dataset:
        return sh.models.magnon_packet(
            sites=100, times=np.linspace(0, 100, 1000), potential=lambda x: -5e-4 * (x - 50) ** 2
        )

    def long_range_magnon(self, alpha: float) -> sh.Dataset:
        return sh.models.magnon_packet(
            sites=400, times=np.linspace(0, 100, 401), hopping=1, anisotropy=0.9, alpha=alpha
        )

    def xx_wall(self) -> sh.Dataset:
        return self._once(
            "xx", lambda: sh.models.xx_domain_wall(sites=2000, times=np.linspace(225, 900, 451))
        )

    def xxz_wall(self) -> sh.Dataset:
        return self._once(
            "xxz", lambda: (self._file(_COLD_WALL) or self.evolved("xxz_wall")).window(t=(13, None))
        )

    def published_hot_wall(self, anisotropy: int) -> sh.Dataset | None:
        return self._file(f"highT_delta={anisotropy}.npy")

    def hot_wall(self, anisotropy: int) -> sh.Dataset:
        """Its last three quarters in time. Our run is a fifth as long as the published one."""
        data = self.published_hot_wall(anisotropy) or self.evolved(f"hot_wall_{anisotropy}")
        return data.window(t=(data.t[-1] / 4, None))

    def free_fermions(self, sites: int = 1000, *, depth: float = -0.1, until: float = 300) -> sh.Dataset:
        def make() -> sh.Dataset:
            well, times = gaussian(depth, sites / 2, sites / 5), np.linspace(0, until, 301)
            return sh.models.fermion_quench(
                sites=sites, particles=sites // 10 + 1, potential=well, times=times
            )

        return self._once(f"free {sites} {depth} {until}", make)

    def lifshitz(self, sites: int = 1000, *, depth: float = -0.002, until: float = 5000) -> sh.Dataset:
        def make() -> sh.Dataset:
            options: dict[str, Any] = {
                "potential": gaussian(depth, sites / 2, sites / 10),
                "times": np.linspace(0, until, 301),
            }
            return sh.models.fermion_quench(sites=sites, particles=sites // 10 + 1, j2=-0.125, **options)

        return self._once(f"lifshitz {sites} {depth} {until}", make)

    def hubbard(self, U: float, U2: float = 0.0, *, start: str = "") -> sh.Dataset:
        """``start`` names a potential other than one well. The published well is as good as our dipole."""
        options: dict[str, Any] = {"fields": {"rho": "n", "v": "v"}, "staggered": ["v"], "periodic": True}
        data = None if U2 or start == "two_peaks" else self._file(_hubbard_file(U), **options)
        return data or self.evolved(f"hubbard_{U:g}_{U2:g}" + f"_{start}" * bool(start))
