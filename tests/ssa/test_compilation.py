"""What is compiled and when, the disk cache, and a numba that lacks what calox uses of it."""

import os
import runpy
import subprocess
import sys

import numba
import pytest
from numba.core import event

import calox
from calox._ssa import compilation
from calox._ssa.compiled import numba_internals


def test_a_new_stimulation_volume_or_seed_compiles_nothing():
    calox.simulate(calox.goldbeter(), [0.01], 10, method="leap")
    before = set(compilation._compiled)
    for beta in (0.0, 0.3, 1.0):
        calox.simulate(calox.goldbeter(beta=beta), [0.01], 1e3 + beta, method="leap")
    assert set(compilation._compiled) == before


def test_importing_calox_loads_neither_numba_nor_matplotlib():
    code = "import sys, calox; sys.exit('numba' in sys.modules or 'matplotlib' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


SIMULATE = "calox.simulate(calox.goldbeter(), [0.1], 100, seed=1, method='direct')"


@pytest.fixture
def afresh(monkeypatch):
    """Simulates with a cache folder and nothing in memory, and tells whether numba compiled."""
    expected = eval(SIMULATE).events

    def compiles(cache):
        monkeypatch.setenv("CALOX_CACHE_DIR", str(cache))
        monkeypatch.setattr(compilation, "_compiled", {})
        with event.install_recorder("numba:run_pass") as passes:
            assert eval(SIMULATE).events == expected
        return bool(passes.buffer)

    return compiles


@pytest.mark.slow
def test_the_cache_survives_a_race_and_mends_itself_after_damage(afresh, tmp_path):
    command = [sys.executable, "-W", "error", "-c", f"import calox; print({SIMULATE}.events)"]
    environment = {**os.environ, "CALOX_CACHE_DIR": str(tmp_path)}
    racing = [
        subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True)
        for _ in range(2)
    ]
    assert {process.communicate()[0] for process in racing} == {f"{eval(SIMULATE).events}\n"}
    assert not afresh(tmp_path)
    for path in tmp_path.rglob("*.nbc"):
        path.write_bytes(path.read_bytes()[:100])
    assert afresh(tmp_path)
    afresh(tmp_path)
    assert not afresh(tmp_path)


def test_a_cache_that_cannot_be_written_is_done_without(afresh, tmp_path):
    (tmp_path / "file").touch()  # no folder can be made below a file, even by root
    assert afresh(tmp_path / "file" / "cache")


def test_a_numba_without_its_lock_or_the_setting_of_its_cache_still_simulates(
    afresh, tmp_path, monkeypatch
):
    with monkeypatch.context() as patch:
        patch.delattr("numba.core.compiler_lock.global_compiler_lock")
        lock = runpy.run_path(numba_internals.__file__)["compiler_lock"]
    assert lock is not compilation.compiler_lock
    monkeypatch.setattr(compilation, "compiler_lock", lock)
    monkeypatch.delattr(numba.config, "CACHE_DIR")
    assert afresh(tmp_path)
    assert not list(tmp_path.rglob("*.nbi"))


def test_a_numba_without_one_of_our_options_is_named_with_a_remedy(afresh, tmp_path, monkeypatch):
    monkeypatch.setitem(numba_internals.DRIVER_OPTIONS, "_removed_option", False)
    with pytest.raises(RuntimeError, match=f"numba {numba.__version__} could not .* pip install"):
        afresh(tmp_path)


def test_a_disabled_compiler_is_named():
    command = [sys.executable, "-c", f"import calox; {SIMULATE}"]
    environment = {**os.environ, "NUMBA_DISABLE_JIT": "1"}
    errors = subprocess.run(command, env=environment, capture_output=True, text=True).stderr
    assert "NUMBA_DISABLE_JIT is set" in errors.splitlines()[-1]
