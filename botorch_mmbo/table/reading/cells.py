"""What one cell says: nothing, a mark such as PENDING, a number as people write it, a limit, a verdict or a label."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache
from numbers import Real

from botorch_mmbo._text import key_of, text_of

FAILED = frozenset({"failed", "fail", "failure", "error", "crashed", "aborted"})
RUNNING = frozenset({"running", "in progress", "queued", "started", "submitted"})
AWAITED = RUNNING | {"pending", "tbd", "todo"}
UNMEASURED = AWAITED | {"", "n/a", "na", "#n/a", "n.a.", "nan", "null", "none", "?"}
UNMEASURED |= {"-", "--", "\N{EN DASH}", "\N{EM DASH}", "not measured", "missing"}
LOST = frozenset({"lost"})
MARKS = FAILED | LOST | UNMEASURED

_PASSES = {"1", "pass", "passed", "p", "yes", "y", "true", "t", "ok", "good", "\N{CHECK MARK}", "\N{HEAVY CHECK MARK}"}
_FAILS = {"0", "fail", "failed", "f", "no", "n", "false", "not ok", "nok", "ng", "bad"}
_FAILS |= {"x", "\N{BALLOT X}", "\N{HEAVY BALLOT X}"}
_SIGN = re.compile(r"(?:(?P<below><=?|=<|[≤≦⩽])|>=?|[≥≧⩾]) ?")
_TOO_LOW = re.compile(
    r"(<=?|≤|below) ?(l?lo[dq]|m?[dqr]l|detection limit)|b(dl|ql|lq|l?oq)"
    r"|n\.? ?d\.?|n/d|(not |un)detect(ed|able)|tr\.?|traces?"
)
_TOO_HIGH = re.compile(r"(>=?|≥|above) ?(ulo[dq]|range)|saturated|overflow|ovrflw|tntc")

# A spreadsheet runs text that starts like this, unless an apostrophe comes first.
FORMULA_START = re.compile(r"'*(?:[=@]|[+-].)", re.DOTALL)
# Only these count as a unit with no space before them, since 3a and 2D are labels.
_UNITS = (
    "h|hrs?|hours?|mins?|m?s|secs?|d|days?|weeks?|[kmu\u00b5\u03bcn]?g|[mu\u00b5\u03bc][lL]|L|[mu\u00b5\u03bcn]?M|"
    "[cmu\u00b5\u03bcn]m|[mu\u00b5\u03bc]?mol|(?:mol|wt|vol)%|eq|equiv|ppm|C|K|rpm|m?bar|psi|atm|"
    "[kM]?Pa|[km]?[WV]|mA|[kM]?Hz"
)
_NUMBER = re.compile(
    r"(?P<before>[$€£¥] ?)?(?P<sign>[-+]?)(?P<digits>[.,]?[0-9](?:[0-9.,']| (?=[0-9]{3}))*)"
    rf"(?P<power>[eE][-+]?[0-9]+)?(?P<after> ?[%‰€$£]| ?°[CF]?| [^\W\d][\w/%°]{{0,9}}|"
    rf"(?:{_UNITS})(?:/[^\W\d]{{1,4}})?)?"
)
# Full-width digits and signs, the true minus, and the curly apostrophe of Swiss thousands.
_AS_ASCII = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)} | {0x2212: ord("-"), 0x2019: ord("'")}
_DIGITS = {
    mark: re.compile(rf"(?:[0-9]*|[1-9][0-9]{{0,2}}(?:[{group} '][0-9]{{3}})+)(?:[{mark}][0-9]*)?")
    for mark, group in (".,", ",.")
}


@dataclass(frozen=True)
class Number:
    """`readings` has its value for each decimal mark that fits: 1,234 has two that differ."""

    readings: dict[str, float]
    unit: tuple[str, str] = ("", "")  # the text before and after it

    @property
    def symbol(self) -> str:
        return "".join(self.unit).strip()

    @property
    def could_be_label(self) -> bool:
        """Whether letters follow the digits directly, as in 4h."""
        return self.unit[1][:1].isalpha()

    def value(self, decimal: str | None = None) -> float:
        return self.readings.get(decimal or "", max(self.readings.values()))


@dataclass(frozen=True, kw_only=True)
class Notation:
    """How one column writes its numbers."""

    decimal: str | None  # None if nothing tells
    prefers_point: bool  # 1.234 is then a number that a workbook holds as text
    symbol: str  # of the first unit in the column
    allows_unit: bool  # not if few cells have it and the name does not, as for `30 min` among hours

    def value(self, cell: object) -> float:
        return number.value(self.decimal or ".") if (number := number_in(cell)) else math.nan

    def fault(self, cell: object, advice: str) -> str:
        """Why the cell is neither a mark nor clearly one number. Empty if it is."""
        if text_of(cell).startswith("="):
            return "is a formula with no saved result. Open the file and save it again."
        if (number := number_in(cell)) is None:
            return "" if key_of(cell) in MARKS else f"is not a number. {advice}".strip()
        if number.symbol and not self.allows_unit:
            return "has a unit, and most rows have none. Write it as they are written."
        if number.symbol not in ("", self.symbol):
            return f"is in {number.symbol}, and other rows are in {self.symbol}. Use one unit."
        point, comma = number.value("."), number.value(",")
        if point != comma and not self.decimal and not (self.prefers_point and point < comma):
            low, high = sorted([point, comma])
            return f"could be {low:g} or {high:g}. State the decimal mark, with --decimal . or --decimal ,"
        if self.symbol == "%" and not number.symbol and 0 < abs(value := self.value(cell)) <= 1:
            return f"could be {value:g}% or {100 * value:g}%, since other rows have a percent sign. Add one."
        return ""


def number_in(cell: object) -> Number | None:
    if isinstance(cell, Real) and not isinstance(cell, bool):
        return Number(dict.fromkeys(".,", float(text_of(cell)))) if math.isfinite(cell) else None
    return _parse(text_of(cell))


@lru_cache(maxsize=2**16)
def _parse(text: str) -> Number | None:
    parts = _NUMBER.fullmatch(text.translate(_AS_ASCII))
    if not parts:
        return None
    readings = {}
    for mark, pattern in _DIGITS.items():
        if pattern.fullmatch(parts["digits"]) and not (parts["power"] and re.search(f"[^0-9{mark}]", parts["digits"])):
            digits = re.sub(f"[^0-9{mark}]", "", parts["digits"]).replace(mark, ".")
            readings[mark] = float(parts["sign"] + digits + (parts["power"] or ""))
    if not readings or not all(map(math.isfinite, readings.values())):
        return None
    return Number(readings, (parts["before"] or "", parts["after"] or ""))


def limit_in(cell: object) -> tuple[int, object]:
    """-1 if it says that a result lies below a limit, 1 if above, and otherwise 0. Then the cell less its sign.

    That is None for a word such as `trace`, which names no limit.
    """
    if not isinstance(cell, str) or number_in(cell):
        return 0, cell
    text = text_of(cell).translate(_AS_ASCII)
    if (sign := _SIGN.match(text)) and _parse(text[sign.end() :]):
        return -1 if sign["below"] else 1, text[sign.end() :]
    word, _, limit = text.partition("(")  # as in `<LOD (0.05)`
    limit = limit.removesuffix(")").lstrip("<> ")
    for side, pattern in ((-1, _TOO_LOW), (1, _TOO_HIGH)):
        if pattern.fullmatch(key_of(word)) and (not limit or _parse(limit)):
            return side, limit or None
    return 0, cell


def verdict_in(cell: object, column: str) -> float:
    """1 for a pass, 0 for a fail, and otherwise NaN. In a column `stable`, `stable` and `unstable` count too."""
    number, name = number_in(cell), key_of(column)
    word = text_of(number.value()) if number and not number.symbol else key_of(cell)
    if word in _PASSES or word == name:
        return 1.0
    return 0.0 if word in _FAILS or word in (prefix + name for prefix in ("not ", "no ", "un", "in")) else math.nan


def decimal_marks(cells: Iterable[object]) -> set[str]:
    """The decimal marks that some cell leaves no doubt about."""
    numbers = (number_in(limit_in(cell)[1]) for cell in set(cells) if isinstance(cell, str))
    return {mark for number in numbers if number and len(number.readings) == 1 for mark in number.readings}
