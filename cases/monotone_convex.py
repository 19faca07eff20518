"""Fit a curve that is only known to rise, or to be convex, through noise and blunders."""

import numpy as np
from example_runner import Figure, run

import lad_lp as ll

t = np.linspace(0, 1, 80)
truth = 4 * t**3
y = truth + 0.15 * np.random.default_rng(0).standard_normal(80)
y[[15, 40, 62]] += [5, -4, 6]


def compute() -> dict:
    f = ll.Variable(80, name="f")
    rising, convex = ll.diff(f) >= 0, ll.diff(f, 2) >= 0
    shapes = {"monotone": [rising], "convex": [convex], "monotone and convex": [rising, convex]}
    return {name: ll.Model(ll.l1(y - f), shape).solve()[f] for name, shape in shapes.items()}


def report(curves: dict) -> None:
    for name, f in curves.items():
        misfit, error = np.abs(y - f).sum(), np.abs(f - truth).mean()
        print(f"{name}: absolute sum {misfit:.3f}, mean distance from the true curve {error:.3f}")


def draw(figure: Figure, curves: dict) -> None:
    for axes, (name, f) in zip(figure.subplots(1, 3), curves.items(), strict=True):
        axes.plot(t, y, "k.", t, f)
        axes.set_title(name)


if __name__ == "__main__":
    run(__doc__, compute, report, draw)
