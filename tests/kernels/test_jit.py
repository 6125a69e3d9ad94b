import os
import subprocess
import sys

import pytest

SCRIPT = """
from uqctmc.kernels.jit import on_first_compile
from uqctmc.kernels.special import normal_quantile
with on_first_compile(lambda: print("compiling")):
    print(normal_quantile(0.5))
"""


@pytest.mark.skipif(not sys.platform.startswith("linux"), reason="it sets Linux's cache variables")
def test_kernels_are_cached_even_with_no_writable_home(tmp_path):
    (tmp_path / "file").touch()
    nowhere = str(tmp_path / "file" / "below")  # Not even root can make this folder.
    folders = {
        "HOME": nowhere,
        "XDG_CACHE_HOME": nowhere,
        "NUMBA_CACHE_DIR": nowhere,
        "TMPDIR": str(tmp_path),
    }
    runs = [
        subprocess.check_output([sys.executable, "-c", SCRIPT], env=os.environ | folders) for _ in range(2)
    ]
    assert [output.split() for output in runs] == [[b"compiling", b"0.0"], [b"0.0"]]
    assert (tmp_path / f"uqctmc-{os.getuid()}").stat().st_mode & 0o777 == 0o700
