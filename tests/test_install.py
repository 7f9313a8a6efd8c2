import os
import shutil
import subprocess
import sys

from support import ROOT


def test_an_install_with_no_writable_place_compiles_and_says_so(tmp_path):
    """A file in the place of each cache folder blocks even the superuser."""
    package = tmp_path / "stencilcolor"
    shutil.copytree(ROOT / "src" / "stencilcolor", package, ignore=shutil.ignore_patterns("__pycache__"))
    shutil.copytree(ROOT / "stencils", package / "stencils")
    for module in list(package.rglob("__init__.py")):
        module.with_name("__pycache__").touch()
    blocked = str(package / "__pycache__" / "home")
    environment = os.environ | dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), blocked)
    environment["STENCILCOLOR_COMPILE"] = "always"
    command = [sys.executable, "-m", "stencilcolor", "grid", "5pt", "--shape", "9x9"]
    done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True, check=True)
    assert "5 colors, proven minimal" in done.stdout
    assert done.stderr.startswith("Compiling")
