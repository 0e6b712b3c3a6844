"""Finds the fastest BLAS at hand, and drives it in a process of its own."""

import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import BadInput, LinkFailure
from .machine import instruction_sets

# These pin OpenBLAS to an older CPU, which can halve its speed.
_HANDICAPS = ("OPENBLAS_CORETYPE", "OPENBLAS_L2_SIZE")
_AVX512_KERNELS = ("skylakex", "cooperlake", "sapphirerapids")
# For Highway's name of an instruction set: its usual name, and the OpenBLAS kernels that use it.
_KERNELS_FOR = {
    "AVX3": ("AVX-512", _AVX512_KERNELS),
    "AVX2": ("AVX2", ("haswell", "zen", *_AVX512_KERNELS)),
}


class Blas(ExitStack):
    """A running blas_worker.py. Closing this ends it."""

    def __init__(self, python: str) -> None:
        super().__init__()
        self.python = python
        environment = {name: value for name, value in os.environ.items() if name not in _HANDICAPS}
        environment.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1", OPENBLAS_VERBOSE="2")
        with ExitStack() as stack:
            self._folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
            log = self._folder / "log"
            worker = subprocess.Popen(
                [python, Path(__file__).with_name("blas_worker.py")],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=stack.enter_context(log.open("w")),
                cwd=self._folder,
                env=environment,
                text=True,
            )
            self._worker = stack.enter_context(worker)
            stack.callback(worker.kill)
            greeting = self._answer()
            self.push(stack.pop_all())
        self.pid = worker.pid
        self.numpy: str = greeting["numpy"]
        self.gflops: float = greeting["gflops"]
        named = re.search(r"Core: (\w+)", log.read_text(errors="replace"))
        self.kernel = named[1] if named else None

    @property
    def caveat(self) -> str | None:
        """Why this may not be BLAS at its best."""
        if self.kernel is None:
            return "this NumPy does not report an OpenBLAS kernel"
        for target, (name, kernels) in _KERNELS_FOR.items():
            if target in instruction_sets() and self.kernel.lower() not in kernels:
                return f"the CPU has {name}, which the {self.kernel} kernel does not use"
        if int(self.numpy.split(".")[0]) < 2:
            return f"NumPy {self.numpy} is not current"
        return None

    def load(self, matrix: np.ndarray, blocks: np.ndarray) -> np.ndarray:
        """Make matrix @ blocks, in complex64, the work that `time` times. Returns the product."""
        np.save(self._folder / "matrix.npy", matrix.astype(np.complex64))
        np.save(self._folder / "blocks.npy", blocks.astype(np.complex64))
        self._ask("load")
        return np.load(self._folder / "product.npy")

    def time(self) -> float:
        return self._ask("time")

    def _ask(self, request: str) -> float:
        print(request, file=self._worker.stdin, flush=True)
        return self._answer()

    def _answer(self) -> Any:
        assert self._worker.stdout
        try:
            return json.loads(self._worker.stdout.readline())
        except ValueError:
            raise LinkFailure(f"{self.python} could not time BLAS; does it have NumPy?") from None


def fastest_blas(python: str | None = None) -> Blas:
    """Start the BLAS of `python`, or else the best of this Python's and each python3's on PATH."""
    if python:
        if not (found := shutil.which(python)):
            raise BadInput(f"{python} is not a program that can be run")
        return Blas(str(Path(found).absolute()))

    on_path = [shutil.which("python3", path=folder) for folder in os.get_exec_path()]
    others = {Path(found).parent.resolve() / "python3" for found in on_path if found}
    best = Blas(sys.executable)
    for other in sorted(others):
        with suppress(LinkFailure, OSError):
            slower, best = sorted([best, Blas(str(other))], key=_merit)
            slower.close()
    return best


def _merit(blas: Blas) -> tuple[bool, float]:
    return blas.caveat is None, blas.gflops
