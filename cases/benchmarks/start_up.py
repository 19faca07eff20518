"""The time from starting Python to a first result, on a cold cache and on a warm one.

    python -m cases.benchmarks.start_up

The peer is a new process that fits the same data with statsmodels.
"""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

DATA = "import numpy as np; X, y = np.random.rand({0}, 10), np.random.rand({0}); "
OURS = "import lad_lp as ll; assert ll.lad(X, y).certificate"
PEER = "from statsmodels.regression.quantile_regression import QuantReg; QuantReg(y, X).fit()"
TABLE = str(Path(__file__).parents[1] / "data" / "stackloss.csv")
RUNS = {
    "`lad`, 1,000 x 10": ["-c", DATA.format(1_000) + OURS],
    "`lad`, 100,000 x 10": ["-c", DATA.format(100_000) + OURS],
    "`lad-lp fit`, constrained, with `--check highs`": [
        *("-m", "lad_lp", "fit", TABLE, "stack_loss ~ ."),
        *("--subject-to", "acid_conc >= 0", "--check", "highs"),
    ],
}


def seconds(arguments: list[str], cache: str, policy: str = "") -> float:
    environment = os.environ | {"NUMBA_CACHE_DIR": cache, "LAD_LP_COMPILE": policy}
    began = time.perf_counter()
    subprocess.run([sys.executable, *arguments], env=environment, capture_output=True, check=True)
    return time.perf_counter() - began


def first(arguments: list[str]) -> float:
    with tempfile.TemporaryDirectory() as cache:
        return seconds(arguments, cache)


def main() -> None:
    peer = min(seconds(["-c", DATA.format(1_000) + PEER], "") for _ in range(3))
    print("| Run | First, s | Compiled, s | First, over statsmodels' on 1,000 x 10 |")
    print("|---|---|---|---|")
    for name, arguments in RUNS.items():
        warm = min(seconds(arguments, "", "always") for _ in range(3))  # The usual cache.
        cold = first(arguments)
        print(f"| {name} | {cold:.1f} | {warm:.2f} | {cold / peer:.2f} |", flush=True)


if __name__ == "__main__":
    main()
