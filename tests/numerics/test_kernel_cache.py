import os
import subprocess
import sys
import threading
import time

import pytest

from bayesdsge.numerics import kernel_cache
from bayesdsge.numerics.compiler import source_digest

SCRIPT = """
import numpy as np
from bayesdsge.numerics.dense import copy
print(copy(np.arange(4.0).reshape(2, 2).T)[0, 1])
"""


def compiles(cache, **environment):
    """What a new process says, which is nothing unless it had to compile."""
    environment = os.environ | {"BAYESDSGE_CACHE": str(cache)} | environment
    environment.pop("BAYESDSGE_WORKER", None)
    done = subprocess.run(
        [sys.executable, "-c", SCRIPT], env=environment, text=True, capture_output=True, check=True
    )
    assert float(done.stdout) == 2
    return done.stderr


@pytest.mark.slow
@pytest.mark.parametrize(
    "damage",
    [lambda _: b"", lambda code: code[:500] + bytes(200) + code[700:]],
    ids=["cut", "hole"],
)
def test_a_damaged_cache_heals(tmp_path, damage):
    assert "compiling" in compiles(tmp_path)
    for file in filter(os.path.isfile, tmp_path.rglob("*")):
        file.write_bytes(damage(file.read_bytes()))
    assert "compiling" in compiles(tmp_path)
    assert not compiles(tmp_path)


@pytest.mark.slow
def test_each_processor_has_its_own_files(tmp_path):
    other = {"NUMBA_CPU_NAME": "generic"}
    assert "compiling" in compiles(tmp_path)
    assert "compiling" in compiles(tmp_path, **other)
    assert not compiles(tmp_path) + compiles(tmp_path, **other)


def test_a_kernel_that_another_process_is_compiling_is_waited_for(tmp_path, monkeypatch):
    monkeypatch.setattr(kernel_cache, "usual_folder", lambda: tmp_path)
    monkeypatch.setattr(kernel_cache, "writable_folder", lambda: tmp_path)
    files, begun = kernel_cache.KernelFiles("source", "name"), threading.Event()

    def other():
        with files.turn():
            begun.set()
            time.sleep(0.3)
            files.save("key", "code")

    threading.Thread(target=other).start()
    begun.wait()
    with files.turn():
        assert files.load("key") == "code"


def test_rounding_does_not_depend_on_what_numba_compiled_before(tmp_path):
    (script := tmp_path / "script.py").write_text("""
import numba
from bayesdsge.numerics.compiler import kernel

@kernel
def both(x):
    return x[0] ** 2 - 1.0, x[1] * x[1] - 1.0

numba.njit(lambda x: x**2, error_model="numpy")(1.0)
print(*both(2 * (1 + 2.0**-30,)))
""")
    environment = os.environ | {"BAYESDSGE_CACHE": str(tmp_path), "BAYESDSGE_WORKER": "1"}
    power, product = subprocess.check_output([sys.executable, script], env=environment).split()
    assert power == product


def test_a_folder_that_cannot_be_written_to(tmp_path):
    (tmp_path / "file").touch()  # no folder can be made in it, whatever the user's rights
    (temporary := tmp_path / "temporary").mkdir()
    assert "Set BAYESDSGE_CACHE" in compiles(tmp_path / "file" / "cache", TMPDIR=str(temporary))
    assert not [*temporary.iterdir()]


def test_an_upgrade_leaves_the_old_code_unread(tmp_path, monkeypatch):
    monkeypatch.setattr(kernel_cache, "usual_folder", lambda: tmp_path)
    monkeypatch.setattr(kernel_cache, "writable_folder", lambda: tmp_path)
    files = kernel_cache.KernelFiles("source", "name")
    files.save("key", "code")
    assert (files.load("key"), files.load("other")) == ("code", None)
    assert kernel_cache.KernelFiles("edited", "name").load("key") is None
    monkeypatch.setattr(kernel_cache, "_LIBRARIES", ["later"])
    assert files.load("key") is None


def test_code_that_names_a_module_which_has_gone_is_compiled_again(tmp_path, monkeypatch):
    monkeypatch.setattr(kernel_cache, "usual_folder", lambda: tmp_path)
    monkeypatch.setattr(kernel_cache, "writable_folder", lambda: tmp_path)
    monkeypatch.setattr(kernel_cache, "dumps", lambda _: b"cbayesdsge.gone\nSizes\n.")
    files = kernel_cache.KernelFiles("source", "name")
    files.save("key", "code")
    assert files.load("key") is None


def test_a_file_that_moves_gets_another_digest(tmp_path):
    for name in ("old.py", "new.py"):
        (tmp_path / name).write_text("x = 1")
    assert source_digest(tmp_path / "old.py") != source_digest(tmp_path / "new.py")
