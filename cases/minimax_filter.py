"""Design a low-pass filter of least ripple, and then one whose step response overshoots less."""

import numpy as np
from example_runner import Figure, run

import lad_lp as ll

HALF = 20  # The filter has 2 HALF + 1 symmetric taps.
frequency = np.linspace(0, 1, 1001)  # As a part of the Nyquist frequency.
passed, stopped = frequency <= 0.25, frequency >= 0.35
cosines = np.cos(np.pi * np.outer(frequency, np.arange(-HALF, HALF + 1)))


def compute() -> dict:
    half = ll.Variable(HALF + 1, name="h")
    taps = np.hstack([half[:0:-1], half])
    ripple = ll.linf((cosines @ taps - passed)[passed | stopped])
    limits = {"least ripple": [], "overshoot of 3%": [np.cumsum(taps) <= 1.03, taps.sum() == 1]}
    results = {name: ll.Model(ripple, rules).solve() for name, rules in limits.items()}
    return {name: (result.objective, result[taps]) for name, result in results.items()}


def report(filters: dict) -> None:
    for name, (ripple, taps) in filters.items():
        print(f"{name}: ripple {ripple:.4f}, peak of the step response {taps.cumsum().max():.3f}")


def draw(figure: Figure, filters: dict) -> None:
    gain, step = figure.subplots(1, 2)
    for name, (_, taps) in filters.items():
        gain.plot(frequency, 20 * np.log10(np.abs(cosines @ taps).clip(1e-9)), label=name)
        step.plot(taps.cumsum(), ".-")
    gain.set(xlabel="frequency / Nyquist", ylabel="gain, dB", ylim=(-70, 5))
    step.set(xlabel="sample", ylabel="step response")
    gain.legend()


if __name__ == "__main__":
    run(__doc__, compute, report, draw)
