"""What symhydro does to the process and the machine that it runs in, and what they may do to it."""

import os
import stat
import subprocess
import sys
import threading

import numpy as np
import pytest
import threadpoolctl

import symhydro as sh
from symhydro.support import memory
from symhydro.support.threads import single_threaded_blas


def test_threads_that_leave_out_of_order_restore_blas():
    def threads():
        return [pool["num_threads"] for pool in threadpoolctl.threadpool_info()]

    entered, released = threading.Event(), threading.Event()

    def second():
        with single_threaded_blas():
            entered.set()
            released.wait(10)

    with single_threaded_blas():
        pass
    before = threads()
    with single_threaded_blas():
        (thread := threading.Thread(target=second)).start()
        entered.wait(10)
    during = threads()
    released.set()
    thread.join()
    assert (1 in during, threads()) == (True, before)


@pytest.mark.parametrize("ending", ["nbi", "nbc"])
def test_a_damaged_cache_of_compiled_code_mends_itself(tmp_path, ending):
    (tmp_path / "job.py").write_text(
        "from symhydro.support.compiling import compiled\n"
        "double = compiled(lambda n: 2 * n)\n"
        "print(double(21), sum(double.stats.cache_hits.values()))\n"
    )

    def run():
        environment = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        return subprocess.check_output([sys.executable, tmp_path / "job.py"], env=environment, text=True)

    run()
    next((tmp_path / "cache").rglob(f"*.{ending}")).write_bytes(b"")
    assert [run(), run()] == ["42 0\n", "42 1\n"]


def test_a_console_in_a_legacy_code_page(tmp_path, burgers):
    burgers.save(tmp_path / "a.npz")
    options = ["--field", "ρ=u", "--terms", "ρ*ρ_x, ρ_xx", "--output", tmp_path / "found.json"]
    command = [sys.executable, "-m", "symhydro", "discover", tmp_path / "a.npz", *options]
    assert b"rho_t = " in subprocess.check_output(command, env={**os.environ, "PYTHONIOENCODING": "cp1252"})
    assert str(sh.load_result(tmp_path / "found.json")).startswith("ρ_t")


@pytest.mark.parametrize("name", ["a.npz", "a.nc"])
@pytest.mark.parametrize("mode", [0o600, 0o664])
def test_a_replaced_file_keeps_its_mode(tmp_path, burgers, name, mode):
    burgers.save(tmp_path / name)
    (tmp_path / name).chmod(mode)
    burgers.save(tmp_path / name)
    assert stat.S_IMODE((tmp_path / name).stat().st_mode) == mode


@pytest.mark.parametrize(
    ("line", "folder", "files"),
    [
        ("0::/job/step", "job", ("memory.max", "memory.current", "inactive_file")),
        (
            "4:memory:/job",
            "memory",
            ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file"),
        ),
    ],
)
def test_a_containers_limit_counts(tmp_path, monkeypatch, line, folder, files):
    (tmp_path / "groups").write_text(f"{line}\n3:cpu:/\n")
    (tmp_path / folder).mkdir()
    (tmp_path / folder / files[0]).write_text("100000000\n")
    (tmp_path / folder / files[1]).write_text("90000000\n")
    (tmp_path / folder / "memory.stat").write_text(f"anon 1\n{files[2]} 20000000\n")
    monkeypatch.setattr(memory, "_OWN_GROUPS", tmp_path / "groups")
    monkeypatch.setattr(memory, "_GROUP_ROOT", tmp_path)
    assert memory.memory_at_hand() == 30_000_000
    np.savez_compressed(tmp_path / "a.npz", u=np.zeros((2000, 2000)))
    with pytest.raises(sh.InputError, match="memory is at hand"):
        sh.load(tmp_path / "a.npz")


def test_numpy_scalars_are_numbers(burgers):
    scheme = sh.FiniteDifference(accuracy=np.int64(4))
    found = sh.discover(burgers, ["u*u_x", "u_xx"], scheme=scheme, size=np.int32(2), l2=np.float32(0))
    assert '"accuracy": 4' in found.to_json()
    assert sh.compare(found, "u_t = -u*u_x + u_xx/10", tolerance=np.float32(0.01))
    assert found.latex(digits=np.int64(2)) == found.latex(digits=2)
    assert sh.preprocess.interpolate(burgers, t=np.int64(9)).shape[0] == 9
    assert len(sh.Grammar(fields=["u"], powers="0..2", max_degree=np.int64(1)).terms()) == 2
