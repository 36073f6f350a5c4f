"""A TeNPy state stepped through time, with progress, truncation error, and a checkpoint to resume from."""

import json
import logging
import os
import time
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from symhydro.support.arguments import check_real, check_whole, native
from symhydro.support.atomic import check_target, replacing
from symhydro.support.errors import InputError, warn, within
from symhydro.support.progress import Watch
from symhydro.support.threads import SharedSetting, single_threaded_blas
from symhydro.support.versions import CHECKPOINT_FORMAT, check_format

_SECONDS_BETWEEN_CHECKPOINTS = 10.0
_LARGE_TRUNCATION = 0.05
_MOST_SWEEPS = 40
# A state whose energy or weight is off by ε has densities that are off by about √ε.
_LARGE_DRIFT, _LARGE_DISCARD = 1e-6, 1e-4
# In radians. Beyond it, the higher orders of a Trotter step are no smaller than the first.
_LARGE_PHASE = 1.0


@SharedSetting
@contextmanager
def _without_its_warnings() -> Iterator[None]:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="tenpy")
        yield


@contextmanager
def tensor_networks() -> Iterator[Any]:
    """TeNPy, with BLAS on one thread: its blocks are too small to share."""
    try:
        import tenpy
    except ImportError:
        raise InputError("this model needs TeNPy. Install the extra [tebd]: pip install '.[tebd]'") from None
    # Its log reaches whoever configures logging, and nobody else.
    if not (logger := logging.getLogger("tenpy")).handlers:
        logger.addHandler(logging.NullHandler())
    with single_threaded_blas(), _without_its_warnings():
        yield tenpy


@dataclass(frozen=True)
class Run:
    """``parameters`` identify the run in its checkpoint, and go into the result."""

    parameters: Mapping[str, Any]
    times: np.ndarray
    bond_dimension: int
    step: float
    checkpoint: str | os.PathLike[str] | None
    progress: bool
    order: int = 4

    def __post_init__(self) -> None:
        check_whole("bond_dimension", self.bond_dimension, 2, 4096)
        check_real(step=self.step)
        if self.step <= 0 or self.times[0] < 0:
            raise InputError("the step must be positive, and the times must not be negative.")
        if self.order not in (2, 4):
            raise InputError(f"the order of the Trotter step is 2 or 4, not {self.order!r}.")
        if self.checkpoint is not None:
            check_target(Path(self.checkpoint), [".npz"])

    @property
    def truncation(self) -> dict[str, float]:
        return {"chi_max": self.bond_dimension, "svd_min": 1e-9}

    @property
    def resumes(self) -> bool:
        return self.checkpoint is not None and Path(self.checkpoint).exists()

    @property
    def record(self) -> dict[str, Any]:
        # A checkpoint that names no order is of the fourth.
        order = {} if self.order == 4 else {"order": self.order}
        return native({**self.parameters, "bond_dimension": self.bond_dimension, "step": self.step, **order})

    def find_ground_state(self, engine_class: type, state: Any, model: Any) -> None:
        """By DMRG, in place."""
        options = {"trunc_params": self.truncation, "max_trunc_err": 1.0, "update_env": 0, "combine": True}
        options |= {"mixer": True, "mixer_params": {"disable_after": 6}, "N_sweeps_check": 2}
        options |= {"max_sweeps": _MOST_SWEEPS, "max_E_err": 1e-9, "max_S_err": 1e-3}
        (engine := engine_class(state, model, options)).run()
        # TeNPy gives the energy of an infinite chain by site.
        drift = abs(engine.sweep_stats["Delta_E"][-1]) / (state.L if state.finite else 1)
        discarded = engine.sweep_stats["max_trunc_err"][-1]
        if not drift < _LARGE_DRIFT or discarded > _LARGE_DISCARD:
            message = (
                f"the ground state has not converged: its energy changes by {drift:.1e} a site in the last "
                f"sweep, and a bond discards {discarded:.1e}. Raise bond_dimension."
            )
            warn(message, 3)

    def _check_step(self, model: Any) -> None:
        """TeNPy's own guard knows no units. What counts is the phase that a bond gains in a step."""
        bonds = (own.combine_legs([["p0", "p1"], ["p0*", "p1*"]]) for own in model.H_bond if own is not None)
        fastest = max((np.ptp(np.linalg.eigvalsh(own.to_ndarray())) for own in bonds), default=0.0)
        step = min(self.step, np.diff(self.times, prepend=0).max())
        if step * fastest > _LARGE_PHASE:
            longest = _LARGE_PHASE / fastest
            warn(
                f"a Trotter step of {step:g} is too long for these couplings. Keep it below {longest:.2g}.", 4
            )

    def evolve(
        self, engine_class: type, state: Any, model: Any, measure: Callable[[Any], np.ndarray], **options: Any
    ) -> tuple[np.ndarray, dict[str, Any]]:
        """The measurements at each time, and the attributes of the result."""
        rows, discarded = self._restore(state) if self.resumes else ([], 0.0)
        settings = {"order": self.order, "trunc_params": self.truncation}
        settings |= {"max_trunc_err": 1.0, "max_delta_t": np.inf}
        self._check_step(model)
        settings["max_N_sites_per_ring"] = state.L  # Paired sites look to TeNPy like one wide ring.
        engine, saved = engine_class(state, model, settings | options), time.monotonic()
        engine.options.touch(*engine.options)  # A finished run reads none of them, which is no slip.
        engine.options.subconfig("trunc_params").touch(*self.truncation)
        with Watch(None, self.progress) as watch:
            for index in range(len(rows), len(self.times)):
                if interval := self.times[index] - (self.times[index - 1] if index else 0):
                    steps = int(np.ceil(interval / self.step - 1e-9))
                    # Not the engine's own total, to which TeNPy 1.1 adds every error twice.
                    before = sum(bond.eps for bond in engine.trunc_err_bonds)
                    engine.run_evolution(steps, float(f"{interval / steps:.12e}"))
                    discarded += sum(bond.eps for bond in engine.trunc_err_bonds) - before
                rows.append(measure(state))
                watch.report(
                    f"t = {self.times[index]:.4g}, truncation error {discarded:.1e}",
                    len(rows) / len(self.times),
                )
                if len(rows) == len(self.times) or time.monotonic() - saved > _SECONDS_BETWEEN_CHECKPOINTS:
                    self._save(state, rows, discarded)
                    saved = time.monotonic()
        if discarded > _LARGE_TRUNCATION:
            message = (
                f"the truncation error adds up to {discarded:.2g}. Raise bond_dimension, or stop earlier."
            )
            warn(message, 3)
        return np.array(rows[: len(self.times)]), {
            "simulated": True,
            **self.record,
            "truncation_error": float(discarded),
        }

    # TeNPy's own files are pickles, or name classes to import. Plain arrays can run no code.
    def _save(self, state: Any, rows: list[np.ndarray], discarded: float) -> None:
        if self.checkpoint is None:
            return
        header = json.dumps({"format": CHECKPOINT_FORMAT, "run": self.record, "discarded": float(discarded)})
        arrays: dict[str, Any] = {"header": header, "rows": np.array(rows), "times": self.times[: len(rows)]}
        for site in range(state.L):
            tensor = state.get_B(site)
            tensor = tensor.transpose(sorted(tensor.get_leg_labels()))
            arrays |= {
                f"B{site}": tensor.to_ndarray(),
                f"total{site}": tensor.qtotal,
                f"S{site}": state.get_SL(site),
            }
            for label in ("vL", "vR"):
                leg = tensor.get_leg(label)
                arrays[f"{label}{site}"] = leg.to_qflat() * leg.qconj
        with replacing(Path(self.checkpoint)) as draft:
            np.savez_compressed(draft, **arrays)

    def _restore(self, state: Any) -> tuple[list[np.ndarray], float]:
        from tenpy.linalg.np_conserved import Array, LegCharge

        name = os.fspath(self.checkpoint or "")
        try:
            with np.load(name, allow_pickle=False) as stored:
                header, times = json.loads(str(stored["header"])), stored["times"]
                shared = min(len(times), len(self.times))
                check_format(header["format"], CHECKPOINT_FORMAT)
                if header["run"] != self.record or not np.allclose(times[:shared], self.times[:shared]):
                    raise InputError("it is of another run. Name another file, or delete it.")
                for site in range(state.L):
                    old = state.get_B(site)
                    labels = sorted(old.get_leg_labels())
                    legs = [old.get_leg(label) for label in labels]
                    for label, sign in (("vL", 1), ("vR", -1)):
                        legs[labels.index(label)] = LegCharge.from_qflat(
                            old.chinfo, stored[f"{label}{site}"] * sign, sign
                        ).bunch()[1]
                    state.set_B(
                        site,
                        Array.from_ndarray(
                            stored[f"B{site}"], legs, qtotal=stored[f"total{site}"], labels=labels
                        ),
                    )
                    state.set_SL(site, stored[f"S{site}"])
                # Format 1 counted the discarded weight twice.
                return list(stored["rows"]), float(header["discarded"]) / (2 if header["format"] == 1 else 1)
        except InputError as error:
            raise within(f"the checkpoint {name!r}", error) from None
        except Exception as error:  # NumPy, zipfile and TeNPy each report damage in their own way.
            raise InputError(
                f"{name!r} is damaged, or is no checkpoint ({error}). Name another file, or delete it."
            ) from None
