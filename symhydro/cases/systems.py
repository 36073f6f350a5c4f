"""The data behind the cases: simulated, or read from the files that the paper's authors published."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

import symhydro as sh


class NeedsTensorNetworks(Exception):
    """A long simulation that was not asked for."""


def gaussian(depth: float, centre: float, width: float) -> Callable[[np.ndarray], np.ndarray]:
    return lambda x: depth * np.exp(-(((x - centre) / width) ** 2))


@dataclass
class Systems:
    """Each dataset is made once. Tensor-network runs keep their checkpoints in ``checkpoints``."""

    published: Path | None = None
    checkpoints: Path | None = None
    tensor_networks: bool = False
    _made: dict[str, sh.Dataset] = field(default_factory=dict)

    def _once(self, name: str, make: Callable[[], sh.Dataset]) -> sh.Dataset:
        if name not in self._made:
            self._made[name] = make()
        return self._made[name]

    def _file(self, name: str, **options: Any) -> sh.Dataset | None:
        for folder in (self.published, self.published / "quantum") if self.published else ():
            if (folder / name).exists():
                with warnings.catch_warnings():
                    warnings.filterwarnings("ignore", ".*counts sites")
                    return sh.load(folder / name, **options)
        return None

    def _evolved(self, name: str, model: Callable[..., sh.Dataset], **options: Any) -> sh.Dataset:
        if not self.tensor_networks:
            raise NeedsTensorNetworks
        if self.checkpoints:
            self.checkpoints.mkdir(parents=True, exist_ok=True)
        checkpoint = self.checkpoints and self.checkpoints / f"{name}.npz"
        return self._once(name, lambda: model(**options, step=1.0, checkpoint=checkpoint))

    def magnon(self) -> sh.Dataset:
        simulated = sh.models.magnon_packet(sites=100, times=np.linspace(0, 100, 1000))
        return self._file("single_magnon.npy", periodic=True) or simulated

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
        options = {"sites": 120, "times": np.arange(56.0), "anisotropy": 0.5}
        data = self._file("zeroT_delta=0.5.npy") or self._evolved(
            "xxz_wall", sh.models.xxz_domain_wall, **options
        )
        return data.window(t=(13, None))

    def hot_wall(self, anisotropy: int) -> sh.Dataset:
        """Its last three quarters in time. Our run is a fifth as long as the published one."""
        options = {"sites": 80, "times": np.arange(41.0), "anisotropy": anisotropy, "bond_dimension": 48}
        data = self._file(f"highT_delta={anisotropy}.npy")
        data = data or self._evolved(f"hot_wall_{anisotropy}", sh.models.hot_domain_wall, **options)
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

    def hubbard(self, U: float, U2: float = 0.0, *, two_peaks: bool = False) -> sh.Dataset:
        name, fields = f"fermi-hubbard_J=0.5_U={U:.1f}_L=100.npy", {"rho": "n", "v": "v"}
        if not (U2 or two_peaks) and (
            data := self._file(name, fields=fields, staggered=["v"], periodic=True)
        ):
            return data
        x = np.arange(80.0)
        well = (
            gaussian(-0.09, 30, 7)(x) + gaussian(-0.05, 50, 7)(x) if two_peaks else gaussian(-0.1, 39.5, 9)(x)
        )
        options = {
            "sites": 80,
            "particles": 11,
            "potential": well,
            "times": np.arange(49.0),
            "bond_dimension": 48,
        }
        label = f"hubbard_{U:g}_{U2:g}" + "_two_peaks" * two_peaks
        return self._evolved(label, sh.models.interacting_fermions, U=U, U2=U2, **options)
