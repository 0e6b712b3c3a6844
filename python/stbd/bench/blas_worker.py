"""Times cgemm in a process of its own. Run as a script, by any Python that has NumPy.

It greets with one line of JSON. Each line of input is then "load" or "time", and is answered by
another. Arrays pass through files in the working folder.
"""

import json
import math
import sys
import time
from collections.abc import Callable

import numpy as np


def timer(left: np.ndarray, right: np.ndarray) -> Callable[[], float]:
    left, right = np.ascontiguousarray(left), np.ascontiguousarray(right)
    out = left @ right

    def burst(calls: int) -> float:
        start = time.thread_time()
        for _ in range(calls):
            np.matmul(left, right, out=out)
        return (time.thread_time() - start) / calls

    calls = math.ceil(0.01 / max(burst(1), 1e-6))
    return lambda: burst(calls)


def main() -> None:
    square = np.ones((384, 384), np.complex64)
    trial = timer(square, square)
    gflops = 8 * len(square) ** 3 / min(trial() for _ in range(5)) / 1e9
    print(json.dumps({"numpy": np.__version__, "gflops": gflops}), flush=True)

    layouts = [trial]
    for line in sys.stdin:
        if line.strip() == "load":
            matrix, blocks = np.load("matrix.npy"), np.load("blocks.npy")
            np.save("product.npy", matrix @ blocks)
            layouts = [timer(matrix, blocks), timer(blocks.T, matrix.T)]
        # BLAS gets whichever layout suits it better.
        print(min(layout() for layout in layouts), flush=True)


if __name__ == "__main__":
    main()
