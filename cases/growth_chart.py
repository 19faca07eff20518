"""Fit a growth chart's centiles together, so that each rises, slows, and stays below the next."""

import numpy as np
from example_runner import Figure, run
from scipy.interpolate import BSpline

import lad_lp as ll

LEVELS = np.array([0.03, 0.1, 0.5, 0.9, 0.97])
rng = np.random.default_rng(0)
age = 36 * rng.beta(1, 1.5, 300)  # Simulated, in months; few children are near 3 years.
weight = (3.3 + 1.8 * np.sqrt(age)) * np.exp(0.11 * rng.standard_normal(300))
knots = np.r_[0, 0, 0, 36 * np.linspace(0, 1, 8) ** 1.5, 36, 36, 36]
basis, grid = BSpline(knots, np.eye(10), 3), np.linspace(0, 36, 145)


def compute() -> dict:
    B = ll.Variable((10, len(LEVELS)), name="B")  # A column for each centile.
    loss = ll.pinball(weight[:, None] - basis(age) @ B, LEVELS)
    curves = basis(grid) @ B
    shape = [basis(grid, 1) @ B >= 0, basis(grid, 2) @ B <= 0, ll.diff(curves, axis=1) >= 0]
    results = {"free": ll.Model(loss).solve(), "shaped": ll.Model(loss, shape).solve()}
    return {name: (result.objective, result[curves]) for name, result in results.items()}


def report(charts: dict) -> None:
    for name, (loss, curves) in charts.items():
        falls, crosses = ((np.diff(curves, axis=d) < -1e-9).any(axis=1).sum() for d in (0, 1))
        print(
            f"{name}: a centile falls at {falls} ages and two cross at {crosses}; loss {loss:.1f}"
        )


def draw(figure: Figure, charts: dict) -> None:
    for axes, (name, (_, curves)) in zip(figure.subplots(1, 2), charts.items(), strict=True):
        axes.plot(age, weight, ".", color="0.7")
        axes.plot(grid, curves, label=[f"{level:.0%}" for level in LEVELS])
        axes.set(title=name, xlabel="age, months", ylabel="weight, kg", ylim=(0, 20))
    axes.legend()


if __name__ == "__main__":
    run(__doc__, compute, report, draw)
