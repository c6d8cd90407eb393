"""Written arithmetic, against Python's own and against finite differences."""

import math
import re

import numpy as np
import pytest
import torch

from botorch_mmbo.problem.expressions import Expression, as_affine, slopes_at, values_at
from botorch_mmbo.problem.form import read_form
from botorch_mmbo.problem.input_set import Inputs
from botorch_mmbo.problem.inputs import LOG, Category, Levels, Range
from botorch_mmbo.problem.reading import read_problem
from botorch_mmbo.problem.syntax import read_expression

INPUTS = Inputs(
    [
        Range("a", 1, 2),
        Range("flow rate 2", 1, 100, scale=LOG),
        Levels.of("size (mm)", [1, 2, 4]),
        Category("yield", ["2-MeTHF", "dry ice", "THF"]),
    ]
)
X = np.array([[1.5, 1.0, 4, 0], [2.0, 2.0, 1, 2]])


def formula(text):
    return Expression.of(read_expression(text, "Here"), INPUTS, "The formula", text)


def space_of(rule):
    return read_problem(read_form({"constraints": [{"rule": rule}]}, "file"), INPUTS).space


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("12 / flow rate 2 + a", [2.7, 2.12]),
        ("`size (mm)` * a", [6, 2]),
        ("-a^2", [-2.25, -4]),
        ("2**-1**2 + 2^3^2", [512.5, 512.5]),
        ("8 / a / 2 - 1 - 1", [2 / 3, 0]),
        ("MAX(a, 1.75, 0) \u00d7 pi", [1.75 * math.pi, 2 * math.pi]),
        ("{'2-MeTHF': 3 * a, dry ice: 1 / 0, THF: -1, spare: 9}[yield]", [4.5, -1]),
        ('{1: 10, 2.0: 20, 4: 40}["size (mm)"]', [40, 10]),
        (" + ".join(["a"] * 2000), [3000, 4000]),
    ],
)
def test_values(text, expected):
    assert values_at(formula(text), X) == pytest.approx(expected)


def random_text(rng, depth):
    """Of Python too, once `b` is put for the long name."""
    kind = rng.integers(6) if depth else rng.integers(2)
    if kind < 2:
        return rng.choice(["a", "flow rate 2"]) if kind else f"{rng.uniform(0.5, 3):.2f}"
    one, other = random_text(rng, depth - 1), random_text(rng, depth - 1)
    function = rng.choice(["sin", "cos", "tanh", "abs", "-"])
    forms = [f"{function}({one})", f"{rng.choice(['min', 'max'])}({one}, {other})", f"sqrt(2 + ({one})**2)"]
    return rng.choice(forms) if kind == 2 else f"({one} {rng.choice(list('+-*'))} {other} / 3)"


@pytest.mark.parametrize("seed", range(30))
def test_random_arithmetic_agrees_with_python_and_with_finite_differences(seed):
    rng = np.random.default_rng(seed)
    text, points = random_text(rng, 4), np.column_stack([rng.uniform(1, 2, 4), rng.random(4), np.ones((4, 2))])
    names = [vars(math) | {"a": a, "b": 10**b} for a, b in points[:, :2]]
    expected = [eval(text.replace("flow rate 2", "b"), one) for one in names]
    assert values_at(formula(text), points) == pytest.approx(expected)
    steps = 1e-7 * np.eye(4)[:2]
    changes = [values_at(formula(text), points + h) - values_at(formula(text), points - h) for h in steps]
    assert slopes_at(formula(text), points)[:, :2] == pytest.approx(np.transpose(changes) / 2e-7, rel=1e-3, abs=1e-4)
    if affine := as_affine(read_expression(text, "")):
        a, b = (affine.weights.get(name, 0) for name in ("a", "flow rate 2"))
        assert a * points[:, 0] + b * 10 ** points[:, 1] + affine.constant == pytest.approx(expected)


@pytest.mark.parametrize(
    ("rule", "fault", "place"),
    [
        ("a * * 2 <= 1", "a number, a name", 4),
        ("(a + 1 <= 2", r"`\)` is expected", 7),
        ("2a <= 3", "Is a `.` missing", 1),
        ("a <= 1,5", "decimal mark", 6),
        ("max(a, 1,000) <= 5", "between two digits", 9),
        ("a < 3 and a > 1", "on its own", 6),
        ("yield == 'THF'", "That is a level", 9),
        ("a\u00b2 <= 3", "a power", 0),
        ("a + 1", "needs <=", 5),
        ("a != 1", "`!=` is not expected", 2),
        ("sqr(a) <= 2", "Did you mean `sqrt`", 0),
        ("size (mm) <= 2", "backticks", 0),
        ("min(a) <= 2", "two or more", 0),
        ("a <= 1e999", "too large", 5),
        ("a * flow rate <= 2", "Did you mean `flow rate 2`", 4),
        ("a + yield <= 2", "levels are labels", 4),
        ("{THF: 1}[yield] <= 2", "no number for `2-MeTHF`", 9),
        ("{1: 1}[a] <= 2", "has no levels", 7),
        ("__import__('os').system('true') <= 1", "no function", 0),
        ("(" * 41 + "a" + ")" * 41 + " <= 1", "limit is 40", 40),
    ],
)
def test_an_error_points_at_the_place(rule, fault, place):
    with pytest.raises(ValueError, match=fault) as caught:
        space_of(rule)
    *_, shown, pointer = str(caught.value).split("\n")
    assert rule.startswith(shown[4:]) and pointer == " " * (4 + place) + "^"


@pytest.mark.parametrize(
    ("rule", "fault"),
    [("a" + " " * 10_000, "limit is 10,000"), ("1 <= 2", "no input"), ("a * a == 2", "band"), ("a^2 > 5", "No point")],
)
def test_other_refusals(rule, fault):
    with pytest.raises(ValueError, match=fault):
        space_of(rule)


def test_any_text_gives_a_value_or_a_clear_error():
    rng, accepted = np.random.default_rng(0), 0
    words = [*"+-*/^(){}[]:,.`'\"<=> \n\0\\\ud800\u00b2\u0663", "a", "yield", "THF", "max", "log", "0", "1e308", "**"]
    for trial in range(4000):
        pieces = re.split(r"(\W)", random_text(rng, 2)) if trial % 2 else list(rng.choice(words, rng.integers(8)))
        pieces.insert(rng.integers(len(pieces) + 1), words[rng.integers(len(words))] * int(rng.choice([1, 1, 1, 3000])))
        try:
            values = values_at(formula("".join(pieces)), X)
        except ValueError as error:
            assert str(error).startswith(("Here: ", "The formula "))
        else:
            assert values.shape == (2,) and not np.isinf(values).any()
            accepted += 1
    assert 200 < accepted < 3000


def test_a_linear_rule_takes_the_linear_route():
    space = space_of("1 <= (a + 2 * `size (mm)`) / 2 - 1 <= 3")
    assert not space.constraints
    points = np.array([[1.9, 0, 1, 0], [2, 0, 1, 0], [2, 0, 4, 0]])
    assert space.polytope.broken(points).any(axis=1).tolist() == [1, 0, 1]
    assert space_of("a + flow rate 2 <= 9").constraints  # a log scale bends it


@pytest.mark.parametrize("left", ["`size (mm)` * 0.1", "`size (mm)`^1 * 0.1"])
@pytest.mark.parametrize(("sign", "legal"), [("<=", [1, 1, 0]), ("<", [1, 0, 0]), (">", [0, 0, 1]), (">=", [0, 1, 1])])
def test_signs_are_exact_on_levels_despite_rounding(left, sign, legal):
    points = np.array([[1, 0, size, 0] for size in (1.0, 2, 4)])
    assert space_of(f"{left} + 0.1 {sign} 0.3").legal(points).tolist() == legal


def test_a_branch_that_is_not_taken_leaves_the_gradient_alone():
    text = "{'2-MeTHF': a^2, dry ice: 0, THF: sqrt(a - 1.75)}[yield]"
    with torch.no_grad():
        assert slopes_at(formula(text), X)[:, 0] == pytest.approx([3, 1])


def test_a_formula_with_no_value_on_a_bound_is_refused():
    form = read_form({"outcomes": {"cost": {"goal": "min", "formula": "12 / (a - 1)"}}}, "file")
    with pytest.raises(ValueError, match="`cost` has no value with a 1,"):
        _ = read_problem(form, INPUTS).space
