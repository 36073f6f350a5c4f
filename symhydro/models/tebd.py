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

from symhydro.support.arguments import check_real, check_whole
from symhydro.support.atomic import check_target, replacing
from symhydro.support.errors import InputError, SymhydroWarning
from symhydro.support.progress import Watch
from symhydro.support.versions import CHECKPOINT_FORMAT

_SECONDS_BETWEEN_CHECKPOINTS = 10.0
_LARGE_TRUNCATION = 0.05


@contextmanager
def tensor_networks() -> Iterator[Any]:
    """TeNPy, with BLAS on one thread: its blocks are too small to share."""
    try:
        import tenpy
    except ImportError:
        raise InputError("this model needs TeNPy. Install the extra [tebd]: pip install '.[tebd]'") from None
    from threadpoolctl import threadpool_limits

    # Its log reaches whoever configures logging, and nobody else.
    if not (logger := logging.getLogger("tenpy")).handlers:
        logger.addHandler(logging.NullHandler())
    with threadpool_limits(1), warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="tenpy")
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

    def __post_init__(self) -> None:
        check_whole("bond_dimension", self.bond_dimension, 2, 4096)
        check_real(step=self.step)
        if self.step <= 0 or self.times[0] < 0:
            raise InputError("the step must be positive, and the times must not be negative.")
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
        return {**self.parameters, "bond_dimension": self.bond_dimension, "step": self.step}

    def evolve(
        self, engine_class: type, state: Any, model: Any, measure: Callable[[Any], np.ndarray], **options: Any
    ) -> tuple[np.ndarray, dict[str, Any]]:
        """The measurements at each time, and the attributes of the result."""
        rows, discarded = self._restore(state) if self.resumes else ([], 0.0)
        settings = {"order": 4, "trunc_params": self.truncation, "max_trunc_err": 1.0, "max_delta_t": 10.0}
        settings["max_N_sites_per_ring"] = state.L  # Paired sites look to TeNPy like one wide ring.
        engine, saved = engine_class(state, model, settings | options), time.monotonic()
        engine.options.touch(*engine.options)  # A finished run reads none of them, which is no slip.
        engine.options.subconfig("trunc_params").touch(*self.truncation)
        with Watch(None, self.progress) as watch:
            for index in range(len(rows), len(self.times)):
                if interval := self.times[index] - (self.times[index - 1] if index else 0):
                    steps = int(np.ceil(interval / self.step - 1e-9))
                    before = engine.trunc_err.eps
                    engine.run_evolution(steps, float(f"{interval / steps:.12e}"))
                    discarded += engine.trunc_err.eps - before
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
            warnings.warn(message, SymhydroWarning, stacklevel=3)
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
                same = header["format"] == CHECKPOINT_FORMAT and header["run"] == json.loads(
                    json.dumps(self.record)
                )
                if not same or not np.allclose(times[:shared], self.times[:shared]):
                    raise InputError(
                        f"the checkpoint {name!r} is of another run. Name another file, or delete it."
                    )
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
                return list(stored["rows"]), float(header["discarded"])
        except InputError:
            raise
        except Exception as error:  # NumPy, zipfile and TeNPy each report damage in their own way.
            raise InputError(
                f"{name!r} is damaged, or is no checkpoint ({error}). Name another file, or delete it."
            ) from None
