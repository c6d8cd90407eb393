"""Random mixes of a lab's rules on the random spaces, with a check that shares no code with the search."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from tests.random_spaces import RandomSpace, random_space


@dataclass
class RandomRules:
    space: RandomSpace
    forbidden: list = field(default_factory=list)
    max_nonzero: list = field(default_factory=list)  # (columns, k, least)
    blocks: dict = field(default_factory=dict)
    balls: list = field(default_factory=list)  # (columns, centre, radius) on the unit cube, to stay within

    def room_in_ball(self, ball, x):
        """For an array or a tensor."""
        columns, centre, radius = ball
        low, high = self.space.bounds
        return radius**2 - sum(((x[j] - low[j]) / (high[j] - low[j]) - centre[j]) ** 2 for j in columns)

    def allows(self, x):
        def matches(value, part):
            if isinstance(part, dict):
                return part.get("min", -np.inf) <= value <= part.get("max", np.inf)
            return value in part

        if any(all(matches(x[j], part) for j, part in rule.items()) for rule in self.forbidden):
            return False
        for columns, k, least in self.max_nonzero:
            used = [abs(x[j]) for j in columns if x[j] != 0]
            if len(used) > k or min(used, default=least) < least * (1 - 1e-9):
                return False
        return all(self.room_in_ball(ball, x) >= -1e-12 for ball in self.balls)

    def check(self, X, q, taken):
        space = self.space
        assert len(X) <= q
        assert ((space.bounds[0] <= X) & (space.bounds[1] >= X)).all()
        assert all(np.isin(X[:, j], values).all() for j, values in space.levels.items())
        assert space.feasible(X).all()
        assert all(map(self.allows, X))
        assert len({tuple(x) for x in np.vstack([np.unique(taken, axis=0), X])}) == len(np.unique(taken, axis=0)) + len(
            X
        )
        for j, sharing in self.blocks.items():
            counts = Counter(X[:, j])
            assert len(counts) <= sharing["settings"]
            assert max(counts.values(), default=0) <= sharing.get("capacity", q)
        if space.kinds[-1] == "float":  # the input that no rule touches
            assert len(X) == q or any("capacity" in sharing for sharing in self.blocks.values())


def random_rules(seed, q, with_balls=True):
    """A random space, with the parts of a mixture added, and often one free input. Its witness keeps every rule."""
    rng, space = np.random.default_rng([seed, 1]), random_space(seed)
    rules = RandomRules(space, blocks={j: {"settings": 1} for j in space.shared})
    if rng.random() < 0.6:
        _add_mixture(rules, rng)
    movable = [j for j in range(len(space.kinds)) if j not in space.fixed]
    for _ in range(rng.integers(4)):
        rules.forbidden.append({int(j): _part(space, j, rng) for j in rng.choice(movable, rng.integers(1, 4))})
        if not rules.allows(space.witness):
            rules.forbidden.pop()
    for j in rng.choice(movable, rng.integers(3)).tolist():
        settings = int(rng.integers(2, 4))
        room = min(settings, len(space.levels.get(j, range(9))))
        rules.blocks.setdefault(j, {"settings": settings} | ({"capacity": -(-q // room)} if rng.random() < 0.5 else {}))
    numeric = [j for j in movable if space.kinds[j] != "category"]
    if with_balls and numeric and rng.random() < 0.3:
        unit = (space.witness - space.bounds[0]) / np.ptp(space.bounds, axis=0)
        rules.balls.append((numeric[:3], unit + 0.1, 0.45))
    _add_input(space, "float" if rng.random() < 0.7 else "int", np.arange(3.0), 1.0)
    return rules


def _add_input(space, kind, levels, witness):
    if kind != "float":
        space.levels[len(space.kinds)] = levels
    space.kinds.append(kind)
    space.bounds, space.witness = np.column_stack([space.bounds, levels[[0, -1]]]), np.append(space.witness, witness)


def _add_mixture(rules, rng):
    space, parts, k = rules.space, int(rng.integers(3, 7)), int(rng.integers(2, 4))
    columns, kind = len(space.kinds) + np.arange(parts), rng.choice(["float", "step"])
    for amount in rng.permutation([0.6, 0.4] + [0.0] * (parts - 2)):
        _add_input(space, kind, np.arange(rng.integers(7, 12)) / 10, amount)
    if rng.random() < 0.8:
        space.constraints.append((columns, np.ones(parts), 1.0, True))
    rules.max_nonzero.append((columns.tolist(), k, float(rng.choice([0, 0.15, 0.3]))))


def _part(space, j, rng):
    values = np.sort(space.draw(2, rng)[:, j]).tolist()
    if space.kinds[j] == "category" or (j in space.levels and rng.random() < 0.4):
        return values
    return [{"min": values[1]}, {"max": values[0]}, {"min": values[0], "max": values[1]}][rng.integers(3)]
