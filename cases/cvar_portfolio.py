"""Trade a portfolio's mean return against its mean loss on the worst 5% of days."""

import numpy as np
from example_runner import Figure, run

import lad_lp as ll

ASSETS = ["bills", "bonds", "credit", "value", "growth", "emerging"]
rng = np.random.default_rng(0)
shocks = rng.standard_t(4, (2000, 1)) * [0, -0.05, 0.25, 0.6, 0.8, 0.9]
shocks += rng.standard_t(4, (2000, 6)) * [0.01, 0.2, 0.15, 0.3, 0.4, 0.7]
means = np.array([0.005, 0.012, 0.018, 0.03, 0.036, 0.042])
returns = means + shocks - shocks.mean(axis=0)  # Simulated, in percent a day.


def compute() -> list[tuple]:
    w, target = ll.Variable(ASSETS, name="w", lower=0, upper=0.6), ll.Parameter(name="target")
    earning = means @ w >= target
    model = ll.Model(ll.cvar(-returns @ w, 0.95), [w.sum() == 1, earning])
    frontier = []
    for target.value in np.linspace(0.01, 0.038, 15):  # Each solve starts from the one before.
        result = model.solve()
        frontier.append((target.value, result.objective, result.dual(earning), result[w]))
    return frontier


def report(frontier: list[tuple]) -> None:
    for mean, risk, price, w in frontier[::2]:
        held = ", ".join(f"{name} {share:.0%}" for name, share in w[w > 0.005].items())
        print(f"mean {mean:.3f}: CVaR {risk:.3f}, rising at {price:.0f} times the mean; {held}")


def draw(figure: Figure, frontier: list[tuple]) -> None:
    mean, risk, _, weights = zip(*frontier, strict=True)
    curve, shares = figure.subplots(1, 2)
    curve.plot(risk, mean, "o-")
    curve.set(xlabel="95% CVaR, % a day", ylabel="mean return, % a day")
    shares.stackplot(mean, np.transpose(weights), labels=ASSETS)
    shares.set(xlabel="mean return, % a day", ylabel="share")
    shares.margins(0)
    shares.legend(loc="lower left")


if __name__ == "__main__":
    run(__doc__, compute, report, draw)
