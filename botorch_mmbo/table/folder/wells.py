"""Where the runs of a batch stand on a plate."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from string import ascii_uppercase

ROW_NAMES = [*ascii_uppercase, *(f"A{letter}" for letter in "ABCDEF")]
_SHAPES = (2, 3), (3, 4), (4, 6), (6, 8), (8, 12), (16, 24), (32, 48)  # of the standard plates

Well = tuple[int, int]  # its row and its column, from 0


def well_names(count: int) -> list[str]:
    """Row by row, on the smallest plate that holds them. More than the largest holds go on several."""
    rows, columns = next((shape for shape in _SHAPES if shape[0] * shape[1] >= count), _SHAPES[-1])
    return [f"{ROW_NAMES[k // columns % rows]}{k % columns + 1}" for k in range(count)]


def shape_for(wells: Iterable[Well]) -> tuple[int, int]:
    last_row, last_column = map(max, zip(*wells, strict=True))
    return next(shape for shape in _SHAPES if shape[0] > last_row and shape[1] > last_column)


def on_plates(names: Sequence[str], labels: Sequence[object]) -> list[dict[Well, int]]:
    """For each plate, the position of the run in each well. `labels` has what the table says of each run's plate."""
    labelled = defaultdict(list)
    for position, (well, label) in enumerate(zip(map(well_named, names), labels, strict=True)):
        if well is not None:
            labelled[label].append((well, position))
    return [plate for runs in labelled.values() for plate in _told_apart(runs)]


def _told_apart(runs: Sequence[tuple[Well, int]]) -> list[dict[Well, int]]:
    """If a well comes twice, only their order tells: a batch's wells go on to the right or down."""
    if len(dict(runs)) == len(runs):
        return [dict(runs)]
    plates: list[dict[Well, int]] = []
    for well, position in runs:
        if (plate := next((one for one in reversed(plates) if _goes_on(one, well)), None)) is None:
            plates.append(plate := {})
        plate[well] = position
    return plates


def _goes_on(plate: dict[Well, int], well: Well) -> bool:
    last_row, last_column = next(reversed(plate))
    return well not in plate and (well[0] > last_row or well[1] > last_column)


def well_named(name: str) -> Well | None:
    """Plate readers write A3 as A03."""
    parts = re.fullmatch(r"([A-Z]+)0*([1-9]\d?)", name.upper())
    if not parts or parts[1] not in ROW_NAMES or int(parts[2]) > _SHAPES[-1][1]:
        return None
    return ROW_NAMES.index(parts[1]), int(parts[2]) - 1
