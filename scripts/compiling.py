"""The hook that builds the kernels in C during an install. Where it cannot, NumPy stands in."""

import os
import runpy
import shlex
import subprocess
import sysconfig
import tempfile
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

_PLATFORM = "linux-x86_64"
_FOLDER = "anmf_cli/system"
_FLAGS = "-O3", "-shared", "-fPIC", "-mavx2", "-mfma", "-mbmi"
_BUILDS = {"kernels-8.so": (), "kernels-16.so": ("-mavx512f",)}


def _build_kernels(root: Path, folder: Path) -> None:
    compiler = shlex.split(os.environ.get("CC") or "cc")
    own = runpy.run_path(str(root / _FOLDER / "kernel_sources.py"))
    sources = [path for path in own["source_files"]() if path.suffix == ".c"]
    common = *_FLAGS, f"-DSOURCES={own['checksum']()}"
    for name, flags in _BUILDS.items():
        subprocess.run(
            [*compiler, *common, *flags, *sources, "-lm", "-o", folder / name], check=True
        )


class KernelHook(BuildHookInterface):  # type: ignore[type-arg]
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        if sysconfig.get_platform() != _PLATFORM:
            return
        self.scratch = tempfile.TemporaryDirectory()
        is_editable = version == "editable"
        folder = Path(self.root, _FOLDER) if is_editable else Path(self.scratch.name)
        try:
            _build_kernels(Path(self.root), folder)
        except (OSError, subprocess.CalledProcessError) as error:
            for name in _BUILDS:  # Those of an earlier install may no longer fit the code.
                (folder / name).unlink(missing_ok=True)
            self.app.display_warning(f"anmf will be slower: its kernels were not built ({error})")
            return
        if not is_editable:
            build_data["force_include"] |= {str(folder / n): f"{_FOLDER}/{n}" for n in _BUILDS}
            build_data |= {"pure_python": False, "tag": f"py3-none-{_PLATFORM.replace('-', '_')}"}
