"""A real tuning task: a small network on scikit-learn's digits, for its error and its size."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterator, Mapping
from functools import cache

import numpy as np
from sklearn.datasets import load_digits
from sklearn.model_selection import train_test_split
from sklearn.neural_network import MLPClassifier

from benchmarks.records import Record, load, measure_once

EPOCHS = 30
# Each is on a log scale. Those with whole bounds take whole values.
RANGES = {"rate": (1e-4, 1.0), "width": (4, 256), "decay": (1e-6, 1.0), "batch": (32, 256)}
WORST = {"error": 0.15, "size": 4.3}  # of interest. The size is the base-10 logarithm of the number of weights
TABLE_SIZE = 512


def size(settings: Mapping[str, float]) -> float:
    return math.log10(75 * settings["width"] + 10)


def errors(settings: Mapping[str, float]) -> Iterator[float]:
    """The share of the held-out digits that it gets wrong, after each epoch."""
    train, test, train_labels, test_labels = _data()
    network = MLPClassifier(
        (int(settings["width"]),),
        learning_rate_init=settings["rate"],
        alpha=settings["decay"],
        batch_size=int(settings["batch"]),
        random_state=np.random.RandomState(0),
    )
    for _ in range(EPOCHS):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            network.partial_fit(train, train_labels, classes=range(10))
        yield float((network.predict(test) != test_labels).mean())


def recipes() -> np.ndarray:
    """Those of the stored table, on the unit cube."""
    return np.random.default_rng(0).random((TABLE_SIZE, len(RANGES)))


def settings_at(unit: np.ndarray) -> dict[str, float]:
    values = {
        name: low * (high / low) ** share for (name, (low, high)), share in zip(RANGES.items(), unit, strict=True)
    }
    return {name: round(value) if isinstance(RANGES[name][0], int) else value for name, value in values.items()}


def runs() -> range:
    return range(TABLE_SIZE)


def perform(row: int) -> None:
    measure_once("digits", _wrong_digits, row=row)


@cache
def table() -> np.ndarray:
    """`recipes x epochs x 2`: the error and the size."""
    stored = sorted(load("digits"), key=lambda record: record["row"])
    error = np.array([record["wrong"] for record in stored]) / len(_data()[1])
    sizes = np.array([size(settings_at(unit)) for unit in recipes()])
    return np.stack([error, np.broadcast_to(sizes[:, None], error.shape)], axis=-1)


def _wrong_digits(row: int) -> Record:
    return {"wrong": [round(error * len(_data()[1])) for error in errors(settings_at(recipes()[row]))]}


@cache
def _data() -> list[np.ndarray]:
    images, labels = load_digits(return_X_y=True)
    return train_test_split(images / 16, labels, test_size=0.5, random_state=0, stratify=labels)
