"""How often each method's 95% interval covers a true slope, as a Markdown table.

    python cases/interval_coverage.py [--repeats N]

Each data set has 400 rows of y = 1 + x + z + noise, with x uniform on (0, 2) and z normal. The
seeds are fixed, so the table is the same on every run.
"""

from __future__ import annotations

import argparse
from collections import Counter
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

import lad_lp as ll

ROWS, CLUSTERS = 400, 40
METHODS: dict[str, dict[str, Any]] = {
    name: {"method": name} for name in ("iid", "nid", "ker", "bootstrap", "force", "rank")
}
BY_CLUSTER = {"by cluster": {"method": "bootstrap", "cluster": "group"}}


class Case(NamedTuple):
    """The noise is `law` times 1 + growth x. If clustered, x and half its variance are shared."""

    name: str
    tau: float
    law: Any
    growth: float = 0.0
    clustered: bool = False
    formula: str = "y ~ x + z"

    @property
    def slope(self) -> float:
        return 1 + self.growth * self.law.ppf(self.tau)

    def draw(self, rng: np.random.Generator) -> dict[str, np.ndarray]:
        group = np.arange(ROWS) % CLUSTERS
        x, z = rng.uniform(0, 2, ROWS), rng.normal(size=ROWS)
        noise = self.law.rvs(ROWS, random_state=rng)
        if self.clustered:
            x, noise = x[group], (noise + rng.normal(size=CLUSTERS)[group]) / np.sqrt(2)
        return {"x": x, "z": z, "group": group, "y": 1 + x + z + (1 + self.growth * x) * noise}


CASES = [
    Case("normal", 0.5, stats.norm()),
    Case("t, 3 degrees of freedom", 0.9, stats.t(3)),
    Case("normal, spread 1 + 5x", 0.5, stats.norm(), growth=5),
    Case("exponential, spread 1 + 5x", 0.75, stats.expon(), growth=5),
    Case("normal, with 19 dummies", 0.5, stats.norm(), formula="y ~ x + z + C(group % 20)"),
    Case("normal, in 40 clusters", 0.5, stats.norm(), clustered=True),
]


def coverage(case: Case, repeats: int) -> dict[str, float]:
    """The share of data sets whose interval holds the slope of x. A refusal counts as a miss."""
    methods = METHODS | (BY_CLUSTER if case.clustered else {})
    covered: Counter[str] = Counter()
    for seed in range(repeats):
        fit = ll.regress(case.formula, case.draw(np.random.default_rng([1, seed])), case.tau)
        for name, options in methods.items():
            try:
                lower, upper = fit.conf_int(**options, seed=seed, progress=False).loc["x"]
            except ll.InputError:
                continue
            covered[name] += bool(lower <= case.slope <= upper)
    return {name: covered[name] / repeats for name in methods}


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=200, help="data sets for each row")
    repeats = parser.parse_args(arguments).repeats
    columns = [*METHODS, *BY_CLUSTER]
    print("| Noise | tau | " + " | ".join(columns) + " |\n" + "|---" * (len(columns) + 2) + "|")
    for case in CASES:
        shares = coverage(case, repeats)
        cells = [f"{100 * shares[name]:.1f}" if name in shares else "" for name in columns]
        print(f"| {case.name} | {case.tau} | " + " | ".join(cells) + " |", flush=True)


if __name__ == "__main__":
    main()
