"""Random spaces made of every ingredient, with a check of batches that is independent of the package's."""

import itertools
from dataclasses import dataclass

import numpy as np


@dataclass
class RandomSpace:
    kinds: list
    bounds: np.ndarray
    levels: dict
    constraints: list  # (columns, coefficients, rhs, is it an equality); inequalities are >=
    shared: list
    fixed: dict
    witness: np.ndarray  # a feasible point

    def draw(self, n, rng):
        """Points on the levels and in the bounds, feasible or not."""
        X = rng.uniform(*self.bounds, (n, len(self.kinds)))
        for j, values in self.levels.items():
            X[:, j] = rng.choice(values, n)
        return X

    def outcomes(self, X):
        unit = (X - self.bounds[0]) / np.ptp(self.bounds, axis=0)
        return -np.stack([np.square(unit - peak).sum(axis=-1) for peak in (0.2, 0.7)], axis=-1)

    def feasible(self, X):
        ok = np.ones(len(X), dtype=bool)
        for columns, weights, rhs, equal in self.constraints:
            slack = (X[:, columns] @ weights - rhs) / (np.abs(weights) @ np.ptp(self.bounds, axis=0)[columns])
            ok &= (np.abs(slack) if equal else -slack) < 1e-9
        for j, value in self.fixed.items():
            ok &= X[:, j] == value
        return ok

    def remaining(self, taken):
        """Every legal point that is not taken; None if the space is continuous."""
        if any(j not in self.levels and j not in self.fixed for j in range(len(self.kinds))):
            return None
        axes = [[self.fixed[j]] if j in self.fixed else self.levels[j] for j in range(len(self.kinds))]
        X = np.array(list(itertools.product(*axes)))
        return np.array([x for x in X[self.feasible(X)] if not (taken == x).all(axis=1).any()])

    def check(self, X, q, taken):
        assert len(X) <= q
        assert ((self.bounds[0] <= X) & (self.bounds[1] >= X)).all()
        assert all(np.isin(X[:, j], values).all() for j, values in self.levels.items())
        assert self.feasible(X).all()
        assert (X[:, self.shared] == X[:1, self.shared]).all()
        for i, x in enumerate(X):
            assert (np.abs(np.vstack([taken, X[:i]]) - x) / np.ptp(self.bounds, axis=0)).max(axis=1).min(
                initial=1
            ) > 9e-7
        remaining = self.remaining(taken)
        if remaining is not None and not self.shared:
            assert len(X) == min(q, len(remaining))
        involved = {j for constraint in self.constraints for j in constraint[0]} | {*self.shared, *self.fixed}
        if any(kind == "float" and j not in involved for j, kind in enumerate(self.kinds)):
            assert len(X) == q


def random_space(seed):
    rng = np.random.default_rng(seed)
    d = int(rng.integers(2, 7))
    kinds = rng.choice(["float", "int", "step", "ordered", "category"], d, p=[0.4, 0.2, 0.15, 0.1, 0.15]).tolist()
    levels, bounds = {}, np.empty((2, d))
    for j, kind in enumerate(kinds):
        count, start = int(rng.integers(2, 7)), int(rng.integers(-3, 4))
        if kind == "float":
            bounds[:, j] = np.array([start, start + count]) * 10.0 ** rng.integers(-3, 4)
            continue
        levels[j] = {
            "int": start + np.arange(count, dtype=float),
            "step": np.round(start + 0.1 * np.arange(count), 1),
            "ordered": np.cumsum(rng.integers(1, 9, count)).astype(float),
            "category": np.arange(count, dtype=float),
        }[kind]
        bounds[:, j] = levels[j][[0, -1]]
    space = RandomSpace(kinds, bounds, levels, [], [], {}, np.empty(d))
    space.witness = space.draw(1, rng)[0]
    numeric = [j for j in range(d) if kinds[j] != "category"]
    for _ in range(rng.integers(3) if len(numeric) > 1 else 0):
        columns = np.sort(rng.choice(numeric, rng.integers(2, len(numeric) + 1), replace=False))
        weights = rng.choice([-1.0, 1.0, 2.0], len(columns))
        if any(kinds[j] == "float" for j in columns):
            weights /= np.ptp(bounds, axis=0)[columns]
        at_witness, shape = float(space.witness[columns] @ weights), rng.choice(["half", "equal", "sliver"])
        space.constraints.append((columns, weights, at_witness - 0.2 * (shape == "half"), shape == "equal"))
        if shape == "sliver":
            space.constraints.append((columns, -weights, -at_witness - 1e-5, False))
    order = rng.permutation(d).tolist()
    space.shared = order[:1] if rng.random() < 0.25 else []
    space.fixed = {order[1]: float(space.witness[order[1]])} if d > 2 and rng.random() < 0.25 else {}
    return space
