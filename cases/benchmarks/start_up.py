"""The time from starting Python to a first result, with nothing compiled and then with the cache.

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

DATA = "import numpy as np; X, y = np.random.rand({0}, 5), np.random.rand({0}); "
OURS = "import lad_lp as ll; assert ll.lad(X, y).certificate"
PEER = "from statsmodels.regression.quantile_regression import QuantReg; QuantReg(y, X).fit()"
TABLE = str(Path(__file__).parents[1] / "data" / "stackloss.csv")
RUNS = {
    "`lad`, 1,000 x 5": ["-c", DATA.format(1_000) + OURS],
    "`lad`, 100,000 x 5": ["-c", DATA.format(100_000) + OURS],
    "`lad-lp fit`, constrained, with `--check highs`": [
        *("-m", "lad_lp", "fit", TABLE, "stack_loss ~ ."),
        *("--subject-to", "acid_conc >= 0", "--check", "highs"),
    ],
}


def seconds(arguments: list[str], cache: str) -> float:
    began, environment = time.perf_counter(), os.environ | {"NUMBA_CACHE_DIR": cache}
    subprocess.run([sys.executable, *arguments], env=environment, capture_output=True, check=True)
    return time.perf_counter() - began


def main() -> None:
    peer = min(seconds(["-c", DATA.format(1_000) + PEER], "") for _ in range(3))
    print(
        "| Run | First, s | Later, s | Later, over statsmodels' on 1,000 x 5 |\n|---|---|---|---|"
    )
    for name, arguments in RUNS.items():
        with tempfile.TemporaryDirectory() as cache:
            cold, warm = seconds(arguments, cache), min(seconds(arguments, cache) for _ in range(3))
        print(f"| {name} | {cold:.1f} | {warm:.2f} | {warm / peer:.2f} |")


if __name__ == "__main__":
    main()
