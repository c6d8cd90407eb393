"""Write simulated_coupling.csv. The chemistry is made up: no value in it was measured."""

from pathlib import Path

import numpy as np
import pandas as pd

# For each catalyst: the best temperature, the highest yield, and the price of one mol%.
CATALYSTS = {"Pd-A": (70, 78, 4.0), "Pd-B": (95, 97, 9.0), "Ni-C": (105, 62, 1.5)}


def simulate(runs: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    best, ceiling, price = np.array([CATALYSTS[name] for name in runs["catalyst"]]).T
    rate = runs["loading"] * np.exp(-(((runs["temperature"] - best) / 35) ** 2))
    noisy = ceiling * (1 - np.exp(-rate * runs["hours"] / 4)) + rng.normal(0, 1.5, len(runs))
    cost = 2 + price * runs["loading"] + runs["hours"] * runs["temperature"] / 200
    return runs.assign(**{"yield": noisy.clip(0, 100).round(1), "cost": cost.round(2)})


if __name__ == "__main__":
    rng, n = np.random.default_rng(1), 24
    design = {
        "run": range(1, n + 1),
        "catalyst": list(CATALYSTS) * (n // 3),
        "temperature": rng.integers(50, 121, n),
        "loading": rng.uniform(0.5, 3, n).round(1),
        "hours": rng.choice([2, 4, 8, 16], n),
    }
    table = simulate(pd.DataFrame(design), rng).assign(notes="simulated")
    table.to_csv(Path(__file__).with_name("simulated_coupling.csv"), index=False)
