"""The cache of compiled kernels, on a copy of the package."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import linksim

CALLER = """
from linksim.compiler.jit import kernel
from linksim.compiler.callee import answer

@kernel
def ask():
    return answer()
"""
CALLEE = "from linksim.compiler.jit import inline\n@inline\ndef answer():\n    return %d\n"


@pytest.fixture
def ask(tmp_path):
    package = tmp_path / "linksim"
    for folder in "base", "compiler":
        shutil.copytree(Path(linksim.__file__).parent / folder, package / folder)
    (package / "__init__.py").touch()
    (package / "compiler/caller.py").write_text(CALLER)

    def run(answer, cache):
        (package / "compiler/callee.py").write_text(CALLEE % answer)
        command = [
            sys.executable,
            "-B",
            "-c",
            "from linksim.compiler.caller import ask; print(ask())",
        ]
        environment = os.environ | {"LINKSIM_CACHE": str(tmp_path / cache)}
        ended = subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, text=True, check=True
        )
        return int(ended.stdout), "Compiling" in ended.stderr

    return run


def test_a_kernel_compiles_once_and_again_when_what_it_calls_changes(ask, tmp_path):
    assert [ask(answer, "cache") for answer in (1, 1, 2)] == [(1, True), (1, False), (2, True)]
    assert not list((tmp_path / "linksim").rglob("*.nbi"))


def test_it_runs_where_the_cache_cannot_be_written(ask):
    assert ask(1, "linksim/__init__.py/cache") == (1, True)
