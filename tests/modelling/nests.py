"""Seeded random models, each stated here and in CVXPY by the same choices."""

import cvxpy as cp
import numpy as np

import lad_lp as ll


class Nest:
    """Every method returns a pair: our formula, and CVXPY's."""

    def __init__(self, seed):
        self.rng = rng = np.random.default_rng(seed)
        self.k, self.parameters = int(rng.integers(2, 5)), []
        self.b = ll.Variable(self.k, name="b", lower=-3, upper=rng.uniform(2, 4, self.k))
        self.S = ll.Variable((2, 3), name="S")
        self.cb, self.cS = cp.Variable(self.k), cp.Variable((2, 3))
        upper = -self.b.bounds[1]._body._affine.offset
        self.maximize = bool(rng.integers(2))
        goal = [e.sum() for e in self.convex(2, 3)]
        goal = [goal[0] + ll.l1(self.S - 1) / 9, goal[1] + cp.sum(cp.abs(self.cS - 1)) / 9]
        self.rules = [(ll.linf(self.S) <= 5, cp.max(cp.abs(self.cS)) <= 5, -1)]
        self.rules += [self.rule() for _ in range(rng.integers(4))]
        ours, theirs, _ = zip(*self.rules, strict=True)
        sign = -1 if self.maximize else 1
        self.model = ll.Model(sign * goal[0], ours, maximize=self.maximize)
        self.peer = cp.Problem(
            cp.Maximize(-goal[1]) if self.maximize else cp.Minimize(goal[1]),
            [*theirs, self.cb >= -3, self.cb <= upper],
        )

    def number(self, low, high, shape=()):
        """A constant, or a parameter that `move` draws again."""
        value = self.rng.uniform(low, high, shape)
        if self.rng.random() < 0.7:
            return (value, value) if shape else (float(value), float(value))
        pair = ll.Parameter(shape, value=value), cp.Parameter(shape, nonneg=low >= 0, value=value)
        self.parameters.append((*pair, low, high))
        return pair

    def move(self):
        for ours, theirs, low, high in self.parameters:
            ours.value = theirs.value = self.rng.uniform(low, high, ours.shape)

    def affine(self, n):
        rng, (c, d) = self.rng, self.number(-1, 1, (n,))
        X, Z = rng.normal(size=(n, self.k)), rng.normal(size=(n, 6))
        match rng.integers(5):
            case 0:
                order = "CF"[rng.integers(2)]
                flat = self.S.reshape(-1, order=order), cp.reshape(self.cS, 6, order=order)
                return Z @ flat[0] + c, Z @ flat[1] + d
            case 1:
                index = rng.integers(self.k, size=n)
                return self.b[index] - c, self.cb[index] - d
            case 2:
                return np.cumsum(X @ self.b + c), np.tri(n) @ (X @ self.cb + d)
            case 3:
                p, q = self.number(-1, 1)
                return p * (X @ self.b) + c, q * (X @ self.cb) + d
        return c - X @ self.b + self.S[0, 1], d - X @ self.cb + self.cS[0, 1]

    def table(self, pair, n):
        """3 n entries as a table, with the axis along which it has 3."""
        axis = int(self.rng.integers(2))
        shape = (n, 3) if axis else (3, n)
        return pair[0].reshape(shape), cp.reshape(pair[1], shape, order="C"), axis

    def convex(self, n, depth):
        rng = self.rng
        if not depth:
            return self.kinked(n) if rng.random() < 0.7 else self.affine(n)
        inner = lambda size=n: self.convex(size, depth - 1 if rng.random() < 0.7 else 0)  # noqa: E731
        match rng.integers(13):
            case 0:
                parts = [inner() for _ in range(rng.integers(2, 4))]
                return ll.maximum(*(p[0] for p in parts)), cp.maximum(*(p[1] for p in parts))
            case 1:
                (e, f), (c, d) = inner(), self.number(0, 3)
                return ll.pos(e - c), cp.pos(f - d)
            case 2:
                (e, f), (g, h) = inner(), inner()
                return -ll.minimum(-e, 1 - g), -cp.minimum(-f, 1 - h)
            case 3:
                e, f, axis = self.table(inner(3 * n), n)
                return ll.max(e, axis), cp.max(f, axis)
            case 4:
                e, f, axis = self.table(inner(3 * n), n)
                return -ll.min(-e, axis), cp.max(f, axis)
            case 5:
                (e, f), (g, h), (w, v) = inner(), inner(), self.number(0, 2, (n,))
                return w * e + g, cp.multiply(v, f) + h
            case 6:
                (e, f), (g, h), k = inner(5), inner(), int(rng.integers(1, 6))
                return ll.sum_largest(e, k) + g, cp.sum_largest(f, k) + h
            case 7:
                (e, f), (g, h), level = inner(6), inner(), rng.uniform(0, 0.9)
                return ll.cvar(e, level) + g, cp.cvar(f, level) + h
            case 8:
                (e, f), W = inner(3), rng.random((n, 3))
                return W @ e, W @ f
            case 9:
                (e, f), index = inner(4), rng.integers(4, size=n)
                return np.cumsum(e)[index], (np.tri(4) @ f)[index]
            case 10:
                (e, f), (w, v) = inner(), self.number(0, 2)
                return w * e + ll.maximum(e[::-1], 1), v * f + cp.maximum(f[::-1], 1)
            case 11:
                (e, f), (g, h) = inner(3), inner()
                return ll.l1(ll.pos(e)) / 3 + g, cp.sum(cp.pos(f)) / 3 + h
        (e, f), (g, h) = inner(1), inner(n)
        return np.hstack([e, g])[:n], cp.hstack([f, h])[:n]

    def kinked(self, n):
        e, f, axis = self.table(self.affine(3 * n), n)
        t, s = self.number(0.1, 0.9)
        match self.rng.integers(8):
            case 0:
                return ll.l1(e, t, axis=axis), s * cp.sum(cp.abs(f), axis)
            case 1:
                return ll.linf(e, axis=axis), cp.max(cp.abs(f), axis)
            case 2:
                return ll.pinball(e, t, axis=axis), cp.sum(cp.abs(f) / 2 + (s - 0.5) * f, axis)
            case 3:
                return ll.deadzone(e, t, axis=axis), cp.sum(cp.pos(cp.abs(f) - s), axis)
            case 4:
                ours = ll.asymmetric(e, 2, -0.5, axis=axis)
                return ours, cp.sum(cp.maximum(2 * f, 0.5 * f), axis)
            case 5:
                ours = np.maximum(0.3 * e, -0.7 * e).mean(axis)
                return ours, cp.sum(cp.maximum(0.3 * f, -0.7 * f), axis) / 3
            case 6:
                g, h = self.affine(n)
                return ll.pinball(e, t) + g, cp.sum(cp.abs(f) / 2 + (s - 0.5) * f) + h
        e, f = self.affine(n)
        return abs(e), cp.abs(f)

    def rule(self):
        """Two constraints, and the rate of a minimum with our right side for each of their dual."""
        rng, n = self.rng, int(self.rng.integers(1, 4))
        if rng.random() < 0.2:
            e, f = self.affine(1)
            return e == 0.1, f == 0.1, -1
        e, f = self.convex(n, int(rng.integers(3)))
        self.cb.value, self.cS.value = np.zeros(self.k), np.zeros((2, 3))
        bound = f.value + rng.uniform(-0.1, 0.5, n)
        return (e <= bound, f <= bound, -1) if rng.integers(2) else (-e >= -bound, f <= bound, 1)
