"""L1 inverse filters, and a prediction filter that spikes in the record do not disturb.

The two inverse filters are those of Claerbout and Muir (1973).
"""

import numpy as np
from example_runner import Figure, run
from scipy.linalg import convolution_matrix
from scipy.signal import lfilter

import lad_lp as ll

rng = np.random.default_rng(0)
spikes = np.zeros(200)
spikes[rng.choice(np.arange(5, 195), 12, replace=False)] = rng.normal(0, 3, 12)
trace = lfilter([1], [1, -1.5, 0.8], spikes)  # Each sample is 1.5 and -0.8 of the two before it.


def inverse(wavelet: tuple, terms: int = 2) -> ll.Fit:
    """The filter that comes nearest to turning the wavelet into one spike."""
    convolve = convolution_matrix(wavelet, terms)
    return ll.lad(convolve, np.eye(len(convolve))[0])


def compute() -> tuple:
    inverses = {wavelet: inverse(wavelet) for wavelet in ((1, -0.5), (1, -2))}
    past = np.column_stack([trace[1:-1], trace[:-2]])
    return inverses, ll.lad(past, trace[2:]), np.linalg.lstsq(past, trace[2:])[0]


def report(found: tuple) -> None:
    inverses, prediction, squares = found
    for wavelet, fit in inverses.items():
        print(f"inverse of {wavelet}: {fit.coef + 0.0}, absolute sum {fit.objective:g}")
    print(f"prediction filter: {prediction.coef} by L1, {squares} by least squares")


def draw(figure: Figure, found: tuple) -> None:
    above, below = figure.subplots(2, sharex=True)
    above.plot(trace)
    above.set_title("the record")
    below.plot(np.arange(2, 200), found[1].residuals)
    below.set_title("the L1 prediction error, which is the spikes that made the record")


if __name__ == "__main__":
    run(__doc__, compute, report, draw)
