"""Fit sinusoids to a step at rising asymmetry, up to an envelope that never goes below it.

After Claerbout and Muir (1973), Figure 9.
"""

import numpy as np
from example_runner import Figure, run

import lad_lp as ll

t = np.arange(40) - 19.5
step = (t > 0) * 1.0
angles = np.outer(t, [1, 2, 3]) * np.pi / 40
waves = np.column_stack([np.ones(40), np.sin(angles), np.cos(angles)])


def compute() -> dict:
    """The fitted curve for each cost of lying below the step, against 1 for lying above."""
    fit = waves @ ll.Variable(7)
    costs = (1, 2, 4, 8, 16, np.inf)
    return {up: ll.Model(ll.asymmetric(step - fit, up, 1)).solve()[fit] for up in costs}


def report(curves: dict) -> None:
    for up, curve in curves.items():
        below, above = (step - curve).clip(0).sum(), (curve - step).clip(0).sum()
        print(f"asymmetry {up:>3}: area below the step {below:.3f}, above it {above:.3f}")


def draw(figure: Figure, curves: dict) -> None:
    for axes, (up, curve) in zip(figure.subplots(2, 3).flat, curves.items(), strict=True):
        axes.plot(t, step, "k.", t, curve)
        axes.set_title(f"asymmetry {up}")


if __name__ == "__main__":
    run(__doc__, compute, report, draw)
