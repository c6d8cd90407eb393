"""Reading arithmetic from text into a tree. The text is never run as code."""

import math
import re
from dataclasses import dataclass
from typing import NamedTuple, NoReturn

from botorch_mmbo._text import nearest

MOST_CHARACTERS, MOST_DEPTH = 10_000, 40
# With the fewest and the most arguments of each.
FUNCTIONS = {
    **dict.fromkeys(("abs", "sqrt", "exp", "log", "ln", "log2", "log10", "floor", "ceil", "round"), (1, 1)),
    **dict.fromkeys(("sin", "cos", "tan", "tanh"), (1, 1)),
    **dict.fromkeys(("min", "max"), (2, math.inf)),
}
COMPARISONS = ("<=", ">=", "==", "<", ">")

# Words with only spaces between them are one name. After the first, a word may start with a digit.
_TOKEN = re.compile(
    r"""\s*(?:(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)
      |(?P<name>[^\W\d][\w.]*(?:[ ]+\w[\w.]*)*)
      |(?P<quoted>`[^`]*`|"[^"]*"|'[^']*'|\u201c[^\u201d]*\u201d)
      |(?P<symbol>\*\*|[<>=!]=|\S))""",
    re.VERBOSE,
)
_SYNONYMS = {"**": "^", "=": "==", "\u2264": "<=", "\u2265": ">=", "\u00d7": "*", "\u00b7": "*", "\u2212": "-"}
_QUOTING = "Put a name with other signs in it between backticks, as in `size (mm)`."
_HINTS = {
    ",": "A decimal mark is a point, and thousands take no mark.",
    "%": "Write a plain number, in the input's own unit.",
    "#": "A comment goes outside the text.",
    "!=": "To rule out some values, use `forbidden`.",
    **dict.fromkeys(("and", "&", ";"), "Write each rule on its own."),
    **dict.fromkeys(("or", "|"), "Use `min` or `max`, or rule a region out with `forbidden`."),
}


class Term(NamedTuple):
    """A "sum" has a sign for each part, and a "product" an exponent of 1 or -1. A "lookup" has a level for each."""

    kind: str  # one of those, "number", "name", "^", or a function
    place: int  # in the text
    parts: tuple["Term", ...] = ()
    marks: tuple[str | int, ...] = ()
    name: str = ""  # of an input
    number: float = math.nan


class Comparison(NamedTuple):
    left: Term
    sign: str
    right: Term


class _Token(NamedTuple):
    kind: str
    text: str
    place: int


def pointing(text: str, place: int) -> str:
    """Two further lines for an error."""
    start = max(0, place - 50)
    shown = "".join(char if char.isprintable() else " " for char in text[start : place + 30])
    return f"\n    {shown}\n    {' ' * (place - start)}^"


def read_expression(text: str, where: str) -> Term:
    """Errors start with `where`."""
    reader = _Reader.of(text, where)
    tree = reader.sum()
    reader.finish()
    return tree


def read_comparisons(text: str, where: str) -> list[Comparison]:
    """`a <= b <= c` makes two."""
    reader, found = _Reader.of(text, where), []
    left = reader.sum()
    while sign := reader.take(*COMPARISONS):
        found.append(Comparison(left, sign, left := reader.sum()))
    reader.finish()
    if not found:
        reader.fail("a rule needs <=, >=, <, > or ==")
    return found


@dataclass
class _Reader:
    text: str
    where: str
    tokens: list[_Token]  # those that are left, with the next one last
    depth: int = 0

    @classmethod
    def of(cls, text: str, where: str) -> "_Reader":
        if len(text) > MOST_CHARACTERS:
            raise ValueError(f"{where}: it has {len(text):,} characters; the limit is {MOST_CHARACTERS:,}.")
        tokens = []
        for match in _TOKEN.finditer(text.rstrip()):
            kind = str(match.lastgroup)
            word = match[kind][1:-1] if kind == "quoted" else _SYNONYMS.get(match[kind], match[kind])
            tokens.append(_Token(kind, word, match.start(kind)))
        return cls(text, where, [_Token("end", "", len(text.rstrip())), *reversed(tokens)])

    def fail(self, fault: str, token: _Token | None = None, hint: str = "") -> NoReturn:
        place = (token or self.tokens[-1]).place
        message = f"{self.where}: at character {place + 1}, {fault}. {hint}"
        raise ValueError(message.rstrip() + pointing(self.text, place))

    def take(self, *symbols: str) -> str | None:
        is_next = self.tokens[-1].kind == "symbol" and self.tokens[-1].text in symbols
        return self.tokens.pop().text if is_next else None

    def expect(self, symbol: str) -> None:
        if not self.take(symbol):
            self.fail(f"`{symbol}` is expected")

    def finish(self) -> None:
        token = self.tokens[-1]
        if token.kind != "end":
            by_kind = {"symbol": _QUOTING, "number": "Is an operator missing?"}.get(token.kind, "Is a `*` missing?")
            hint = _HINTS.get(token.text.partition(" ")[0], by_kind)
            self.fail(f"`{token.text}` is not expected", hint=hint)

    def sum(self) -> Term:
        return self._series("sum", "+", "-")

    def _series(self, kind: str, plus: str, minus: str) -> Term:
        """Flat, so that a long sum is not a deep one."""
        parts, marks, operator = [], [], plus
        while operator:
            parts.append(self._series("product", "*", "/") if kind == "sum" else self._factor())
            marks.append(1 if operator == plus else -1)
            operator = self.take(plus, minus) or ""
        return Term(kind, parts[0].place, tuple(parts), tuple(marks)) if len(parts) > 1 else parts[0]

    def _factor(self) -> Term:
        self.depth, place = self.depth + 1, self.tokens[-1].place
        if self.depth > MOST_DEPTH:
            self.fail(f"it is nested too deeply; the limit is {MOST_DEPTH}")
        if sign := self.take("+", "-"):
            node = Term("sum", place, (self._factor(),), (1 if sign == "+" else -1,))
        else:
            node = self._atom()
            node = Term("^", place, (node, self._factor())) if self.take("^") else node
        self.depth -= 1
        return node

    def _atom(self) -> Term:
        token = self.tokens[-1]
        if self.take("("):
            node = self.sum()
            self.expect(")")
            return node
        if self.take("{"):
            return self._lookup()
        if token.kind in ("symbol", "end"):
            self.fail("a number, a name or `(` is expected")
        self.tokens.pop()
        if token.kind == "number":
            if math.isinf(float(token.text)):
                self.fail("the number is too large", token)
            return Term("number", token.place, number=float(token.text))
        if token.kind == "name" and self.take("("):
            return self._call(token)
        return Term("name", token.place, name=token.text)

    def _call(self, token: _Token) -> Term:
        if (name := token.text.lower()) not in FUNCTIONS:
            self.fail(f"`{token.text}` is no function", token, f"{nearest(name, FUNCTIONS)} {_QUOTING}")
        arguments = [self.sum()]
        while self.take(","):
            if re.match("[0-9],[0-9]", self.text[self.tokens[-1].place - 2 :]):
                self.fail("a comma stands between two digits", hint=f"{_HINTS[',']} Between arguments, add a space.")
            arguments.append(self.sum())
        self.expect(")")
        fewest, most = FUNCTIONS[name]
        if not fewest <= len(arguments) <= most:
            self.fail(f"`{name}` takes {'one argument' if most == 1 else 'two or more arguments'}", token)
        return Term(name, token.place, tuple(arguments))

    def _lookup(self) -> Term:
        """As in `{THF: 2.5, water: 0.1}[solvent]`."""
        levels, values = list[str](), list[Term]()
        while not levels or self.take(","):
            levels.append((self.take("-") or "") + self._word("a level").text)
            if not self.take(":"):
                self.fail("`:` is expected", hint="Put a level with other signs in it between backticks.")
            values.append(self.sum())
        self.expect("}")
        self.expect("[")
        token = self._word("an input")
        self.expect("]")
        return Term("lookup", token.place, tuple(values), tuple(levels), name=token.text)

    def _word(self, what: str) -> _Token:
        if self.tokens[-1].kind in ("symbol", "end"):
            self.fail(f"{what} is expected")
        return self.tokens.pop()
