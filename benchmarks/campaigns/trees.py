"""Two real tuning tasks with conditional inputs, on scikit-learn's digits. Each gives an error and a size."""

from __future__ import annotations

import math
import pickle
import warnings
from collections.abc import Callable, Mapping
from functools import cache
from typing import Any, NamedTuple

from sklearn.datasets import load_digits
from sklearn.decomposition import PCA
from sklearn.ensemble import ExtraTreesClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import train_test_split
from sklearn.neighbors import KNeighborsClassifier
from sklearn.neural_network import MLPClassifier
from sklearn.pipeline import make_pipeline
from sklearn.svm import SVC

Settings = Mapping[str, Any]
# A pair of ends is a range on a log scale, of whole numbers if they are. A mapping gives each choice its own inputs.
Tree = Mapping[str, "tuple[float, float] | Mapping[str, Tree]"]


class Task(NamedTuple):
    tree: Tree
    build: Callable[[Settings], Any]
    worst: dict[str, float]  # of interest. The size is the base-10 logarithm of the fitted model's bytes

    def measure(self, settings: Settings) -> dict[str, float]:
        X, X_test, y, y_test = _split()
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            model = self.build(settings).fit(X, y)
        kept = [*model.coefs_, *model.intercepts_] if isinstance(model, MLPClassifier) else model
        return {"error": 1 - model.score(X_test, y_test), "size": math.log10(len(pickle.dumps(kept)))}


@cache
def _split() -> list[Any]:
    X, y = load_digits(return_X_y=True)
    return train_test_split(X / 16, y, test_size=0.5, random_state=0, stratify=y)


def _pipeline(p: Settings) -> Any:
    models = {
        "svm": lambda: SVC(C=p["penalty"], kernel=p["kernel"], gamma=p.get("gamma", 0.1), degree=p.get("degree", 3)),
        "forest": lambda: ExtraTreesClassifier(p["trees"], max_leaf_nodes=p["leaves"], random_state=0),
        "neighbours": lambda: KNeighborsClassifier(p["k"]),
        "linear": lambda: LogisticRegression(C=p["freedom"]),
    }
    return make_pipeline(PCA(p["components"], random_state=0) if "components" in p else None, models[p["model"]]())


def _network(p: Settings) -> Any:
    return MLPClassifier(
        [p[name] for name in ("width", "second_width", "third_width") if name in p],
        solver=p["solver"],
        alpha=p.get("decay", 0),
        learning_rate_init=p.get("sgd_rate", p.get("adam_rate")),
        momentum=1 - p.get("friction", 1),
        max_iter=20,
        random_state=0,
    )


_MODELS = {
    "svm": {"penalty": (1e-2, 1e3), "kernel": {"rbf": {"gamma": (1e-4, 10.0)}, "poly": {"degree": (1, 5)}}},
    "forest": {"trees": (1, 64), "leaves": (4, 256)},
    "neighbours": {"k": (1, 50)},
    "linear": {"freedom": (1e-4, 1e3)},
}
_THIRD = {"second_width": (4, 128), "third": {"no": {}, "yes": {"third_width": (4, 128)}}}
_SOLVERS = {"sgd": {"sgd_rate": (1e-3, 1.0), "friction": (0.01, 1.0)}, "adam": {"adam_rate": (1e-4, 0.3)}}
TASKS = {
    "pipeline": Task(
        {"reduce": {"no": {}, "yes": {"components": (2, 48)}}, "model": _MODELS},
        _pipeline,
        {"error": 0.15, "size": 6.0},
    ),
    "network": Task(
        {
            "width": (4, 128),
            "second": {"no": {}, "yes": _THIRD},
            "solver": _SOLVERS,
            "regularise": {"no": {}, "yes": {"decay": (1e-4, 10.0)}},
        },
        _network,
        {"error": 0.15, "size": 5.3},
    ),
}
