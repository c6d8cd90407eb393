"""Small tables, and ways to see what was read from them without fitting a model."""

import csv
from functools import cache
from zipfile import ZipFile

import numpy as np
import pandas as pd
from openpyxl import Workbook

from botorch_mmbo._notices import Notices
from botorch_mmbo.table.study.arguments import Arguments, gather_statement
from botorch_mmbo.table.study.describing import describe
from botorch_mmbo.table.study.problem import problem_of
from botorch_mmbo.table.study.study import make_study, open_tables

GOALS = {"maximize": ["yield"], "minimize": ["cost"]}
FLAGS = ["--maximize", "yield", "--minimize", "cost"]


def with_results(table):
    bonus = table["base"].map({"KOH": 10, "None": 0, "Cs2CO3": 5}).fillna(0) if "base" in table else 0
    gain = 70 - (table["temp"] - 80) ** 2 / 50 + 8 * table["time"] ** 0.5 + bonus
    return table.assign(**{"yield": gain.round(1), "cost": (table["temp"] / 20 + table["time"]).round(2)})


def runs(n=20, seed=0):
    rng = np.random.default_rng(seed)
    inputs = {"temp": rng.integers(40, 121, n), "time": rng.uniform(0.5, 4, n).round(2)}
    return with_results(pd.DataFrame({"base": np.resize(["KOH", "None", "Cs2CO3"], n), **inputs}))


def barely_begun(table, outcomes=("yield", "cost")):
    """With too few results for a model, so that a batch costs no fit."""
    return table.assign(**{name: table[name][:3] for name in outcomes})


def changed(name, row, value):
    table = runs().astype({name: object})
    table.loc[row, name] = value
    return table


def rows_of(table):
    return [list(table.columns), *table.astype(object).to_numpy().tolist()]


def save(path, rows, delimiter=",", encoding="utf-8"):
    rows = rows_of(rows) if isinstance(rows, pd.DataFrame) else rows
    rows = [[None if cell != cell else cell for cell in row] for row in rows]
    if path.suffix == ".xlsx":
        book = Workbook()
        for row in rows:
            book.active.append(row)
        book.save(path)
    else:
        with path.open("w", encoding=encoding, newline="") as file:
            csv.writer(file, delimiter=delimiter).writerows(rows)
    return path


def rewritten(path, changes):
    """A workbook with other XML, as programs other than openpyxl write it."""
    with ZipFile(path) as book:
        parts = {name: book.read(name) for name in book.namelist()}
    for old, new in changes.items():
        assert any(old in part for part in parts.values())
        parts = {name: part.replace(old, new) for name, part in parts.items()}
    with ZipFile(path, "w") as book:
        for name, part in parts.items():
            book.writestr(name, part)
    return path


def study(table, maximize="yield", minimize="cost", **arguments):
    """The study and its notices."""
    given, notices = Arguments(runs=table, maximize=maximize, minimize=minimize, **arguments), Notices()
    statement = gather_statement(given)
    found = make_study(*open_tables(given, statement, notices), statement, notices)
    problem = problem_of(found, given, notices)
    describe(found, problem, notices)
    problem.check_results(found.history)
    return found, notices


def inputs_of(table, **options):
    return [one.name for one in study(table, **options)[0].inputs]


def meaning(table, **options):
    found, _ = study(table, **options)
    inputs = [one.describe().lower() for one in found.inputs]
    return inputs, found.X.tolist(), np.nan_to_num(found.results.Y, nan=-1).tolist()


@cache
def usual_meaning():
    return meaning(runs())
