import os

import pytest

from tests.scheduler.bench import python

KERNELS = """
from popsynth.scheduler.compiled import kernel

@kernel
def double(x):
    return 2 * x
"""
USE = "import kernels; print(kernels.double(21), len(kernels.double.stats.cache_hits))"


@pytest.mark.skipif(os.name != "posix", reason="moves the user's cache folder by its variables")
@pytest.mark.parametrize(("home", "hits"), [("home", [0, 1]), ("kernels.py", [0])])
def test_kernels_work_in_a_read_only_install(tmp_path, home, hits):
    """They are cached in the user's folder, or if that cannot be written either, not at all."""
    (tmp_path / "kernels.py").write_text(KERNELS, encoding="utf-8")
    (tmp_path / "__pycache__").touch()  # a file in a folder's place stops even root
    env = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    env |= dict.fromkeys(["HOME", "XDG_CACHE_HOME"], str(tmp_path / home))
    for expected in hits:
        with python("-c", USE, cwd=tmp_path, env=env) as process:
            assert process.communicate() == (f"42 {expected}\n", "")
