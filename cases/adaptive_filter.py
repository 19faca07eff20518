"""Track a filter by the sign of its error, which bursts of noise cannot throw far.

That is descent on the absolute error, so it settles near the exact L1 fit of the whole record.
"""

from collections.abc import Callable

import numpy as np
from example_runner import Figure, run
from numpy.lib.stride_tricks import sliding_window_view

import lad_lp as ll

rng = np.random.default_rng(0)
inputs = sliding_window_view(rng.standard_normal(3002), 3)[:, ::-1]
output = inputs @ [1, -0.6, 0.3] + 0.05 * rng.standard_normal(3000)
output[200::400] += 60


def adapt(response: Callable[[float], float], rate: float = 0.01) -> np.ndarray:
    """The filter after each sample, moved along the input by some response to the error."""
    taps, history = np.zeros(3), []
    for row, wanted in zip(inputs, output, strict=True):
        taps = taps + rate * response(wanted - row @ taps) * row
        history.append(taps)
    return np.array(history)


def compute() -> tuple:
    return ll.lad(inputs, output).coef, {"sign of error": adapt(np.sign), "error": adapt(float)}


def report(found: tuple) -> None:
    exact, histories = found
    print(f"L1 fit of the whole record: {exact}")
    for name, history in histories.items():
        drift = np.abs(history[1000:] - exact).max()
        print(f"adapting by the {name}: ends at {history[-1]}, strays by up to {drift:.3f}")


def draw(figure: Figure, found: tuple) -> None:
    for axes, (name, history) in zip(figure.subplots(1, 2), found[1].items(), strict=True):
        axes.plot(history)
        axes.set(title=f"adapting by the {name}", xlabel="sample", ylabel="filter")


if __name__ == "__main__":
    run(__doc__, compute, report, draw)
