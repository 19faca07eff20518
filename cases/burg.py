"""Burg's recursion in the L1 norm: a stable prediction-error filter, and its spectrum.

Each reflection coefficient c fits forward errors to backward ones and the reverse at once. Beyond
|c| = 1 the larger of each pair of errors grows faster than the smaller can fall, so |c| <= 1 needs
no constraint. After Claerbout and Muir (1973).
"""

import numpy as np
from example_runner import Figure, run
from scipy.signal import freqz, lfilter

import lad_lp as ll

true_filter = np.array([1, -1.5, 0.8])
record = lfilter([1], true_filter, np.random.default_rng(0).standard_t(2, 600))


def burg(series: np.ndarray, order: int) -> tuple[np.ndarray, np.ndarray]:
    """The prediction-error filter, and the reflection coefficients that build it."""
    forward = backward = series
    taps, reflections = np.ones(1), []
    for _ in range(order):
        forward, backward = forward[1:], backward[:-1]
        (c,) = ll.lad(np.r_[backward, forward], np.r_[forward, backward]).coef
        forward, backward = forward - c * backward, backward - c * forward
        taps = np.r_[taps, 0] - c * np.r_[0, taps[::-1]]
        reflections.append(c)
    return taps, np.array(reflections)


def compute() -> tuple:
    return burg(record, 4)


def report(found: tuple) -> None:
    taps, reflections = found
    print(f"reflection coefficients {reflections}")
    print(f"filter {taps}, against the true {true_filter}")


def draw(figure: Figure, found: tuple) -> None:
    axes = figure.subplots()
    for name, taps in (("true", true_filter), ("L1 Burg", found[0])):
        frequency, gain = freqz(1, taps, fs=1)
        axes.semilogy(frequency, np.abs(gain) ** 2, label=name)
    axes.set(xlabel="cycles per sample", ylabel="power")
    axes.legend()


if __name__ == "__main__":
    run(__doc__, compute, report, draw)
