"""Numbers that go from one way of writing them to another."""

from botorch_mmbo._text import key_of, text_of
from botorch_mmbo.table.reading.cells import limit_in, number_in
from botorch_mmbo.table.reading.sheet import Sheet
from botorch_mmbo.table.writing.files import written


def meaning(cell: object, sheet: Sheet) -> object:
    """Equal for cells that say the same, also after a spreadsheet has saved them in its own way."""
    side, amount = limit_in(cell)
    number = number_in(amount)
    return f"{side} {number.value(sheet.decimal or '.') + 0.0:.7g}" if number else key_of(cell)


def restated(cell: object, source: str | None, target: str | None) -> str:
    """From one decimal mark to another, with its sign and its unit. None is a mark that nothing tells."""
    text, amount = text_of(cell), limit_in(cell)[1]
    if (number := number_in(amount)) is None or not set(text) & set(".,"):
        return text
    low, high = sorted(number.value(mark) for mark in ".,")
    if low != high and source is None:
        raise ValueError(f"`{text}` could be {written(low, target or '.')} or {high:.15g}.")
    digits = written(number.value(source), target or ".")
    if target is None and len(digits.partition(".")[2]) == 3 and "e" not in digits:
        digits += "0"  # or it could be read as thousands
    return text.replace(text_of(amount), number.unit[0] + digits + number.unit[1])


def as_typed(text: str, table: Sheet) -> str:
    """A typed mark is a decimal mark, but 1,250 is in doubt unless the table has such commas too."""
    mark = table.decimal or "."
    return restated(text, mark if mark in text else None, table.decimal)
