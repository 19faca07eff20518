"""Remove spikes from a record by a running median with triangular weights, and keep its edges."""

import numpy as np
from example_runner import Figure, run
from numpy.lib.stride_tricks import sliding_window_view

import lad_lp as ll

t = np.arange(200)
signal = np.sin(t / 25) + 2.0 * (t >= 100)
record = signal + 0.05 * np.random.default_rng(0).standard_normal(200)
record[[20, 57, 58, 140, 171]] += [8, -6, -7, 9, -8]
weights = np.array([1, 2, 3, 4, 5, 4, 3, 2, 1])


def compute() -> dict:
    windows = sliding_window_view(np.pad(record, len(weights) // 2, "reflect"), len(weights))
    return {
        "running median": np.array([ll.weighted_quantile(w, weights) for w in windows]),
        "running mean": windows @ weights / weights.sum(),
    }


def report(curves: dict) -> None:
    for name, curve in curves.items():
        print(f"{name}: largest error {np.abs(curve - signal).max():.3f}")


def draw(figure: Figure, curves: dict) -> None:
    for axes, (name, curve) in zip(figure.subplots(1, 2), curves.items(), strict=True):
        axes.plot(t, record, "k.", t, curve)
        axes.set_title(name)


if __name__ == "__main__":
    run(__doc__, compute, report, draw)
