"""Choose the best few columns of a LAD fit, by exporting it to PuLP and adding binary variables."""

import numpy as np
import pulp
from example_runner import Figure, run

import lad_lp as ll

LARGEST = 10  # No coefficient is taken to be larger. A binary variable switches this bound on.
rng = np.random.default_rng(0)
X = rng.standard_normal((60, 8)) + 0.7 * rng.standard_normal((60, 1))
truth = np.array([2, 0, 0, -1.5, 0, 0, 1, 0])
y = X @ truth + 0.3 * rng.standard_t(2, 60)


def best_columns(count: int) -> np.ndarray:
    b = ll.Variable(8, name="b")
    conversion = ll.to_lp(ll.Model(ll.l1(y - X @ b)))
    problem, columns = conversion.lp.to_pulp()
    used = [problem.add_variable(f"used_{j}", cat="Binary") for j in range(8)]
    for j, switch in zip(conversion.columns(b), used, strict=True):
        problem += columns[j] <= LARGEST * switch
        problem += columns[j] >= -LARGEST * switch
    problem += pulp.lpSum(used) == count
    problem.solve(pulp.HiGHS(msg=False, gapRel=0))
    return np.flatnonzero([switch.value() > 0.5 for switch in used])


def compute() -> list[tuple]:
    """The choice is PuLP's solver's. The fit on the chosen columns is made, and checked, here."""
    return [(chosen, ll.lad(X[:, chosen], y)) for chosen in map(best_columns, range(1, 6))]


def report(fits: list[tuple]) -> None:
    for chosen, fit in fits:
        print(f"columns {chosen.tolist()}: absolute sum {fit.objective:.2f}")


def draw(figure: Figure, fits: list[tuple]) -> None:
    losses, sizes = figure.subplots(1, 2)
    losses.plot([len(chosen) for chosen, _ in fits], [fit.objective for _, fit in fits], "o-")
    losses.set(xlabel="columns used", ylabel="absolute sum", xticks=range(1, 6))
    chosen, fit = fits[2]
    sizes.bar(range(8), truth, color="0.8", label="true")
    sizes.plot(chosen, fit.coef, "o", label="best three")
    sizes.set(xlabel="column", ylabel="coefficient")
    sizes.legend()


if __name__ == "__main__":
    run(__doc__, compute, report, draw)
