"""Design a car's front structure for low mass, low deceleration and little intrusion, in batches of 8.

The problem is BoTorch's `VehicleSafety` (Liao et al., 2008): five panel thicknesses, in mm.
"""

import logging
import sys
from collections.abc import Mapping

import pandas as pd
import plotly.graph_objects as go
import torch
from ax.api.client import Client
from ax.api.configs import RangeParameterConfig
from botorch.test_functions.multi_objective import VehicleSafety
from plotly.subplots import make_subplots

from botorch_mmbo.ax import mmbo_strategy, run_batches

BATCH_SIZE = 8
PROBLEM = VehicleSafety()
PANELS = [f"t{j}" for j in range(1, 6)]
OBJECTIVES = ["mass", "deceleration", "intrusion"]


def crash_test(design: Mapping[str, float]) -> dict[str, float]:
    outcomes = PROBLEM(torch.tensor([design[name] for name in PANELS], dtype=torch.float64))
    return dict(zip(OBJECTIVES, outcomes.tolist(), strict=True))


def plot(runs: pd.DataFrame, front: pd.DataFrame, volumes: list[float]) -> go.Figure:
    figure = make_subplots(2, 2, horizontal_spacing=0.1, vertical_spacing=0.14)
    counts = [BATCH_SIZE * (batch + 1) for batch in range(len(volumes))]
    figure.add_scatter(x=counts, y=volumes, line_color="#1f6fb2", showlegend=False, row=1, col=1)
    figure.update_xaxes(title="designs evaluated", tickvals=counts, row=1, col=1)
    figure.update_yaxes(title="hypervolume", row=1, col=1)
    groups = {"Dominated": (runs.drop(front.index), "#b5b5b5"), "Pareto-optimal": (front, "#1f6fb2")}
    for row, col, i, j in [(1, 2, 0, 1), (2, 1, 0, 2), (2, 2, 1, 2)]:
        x, y, cell = OBJECTIVES[i], OBJECTIVES[j], {"row": row, "col": col}
        for name, (table, colour) in groups.items():
            style = {"mode": "markers", "marker": {"color": colour, "size": 8}, "showlegend": row == 1}
            figure.add_scatter(x=table[x], y=table[y], name=name, legendgroup=name, **style, **cell)
        figure.update_xaxes(title=x, **cell).update_yaxes(title=y, **cell)
    return figure.update_layout(template="plotly_white", title="Vehicle crashworthiness: all three are minimised")


def main(path: str = "demo.html", num_batches: int = 6) -> None:
    client = Client()
    client.configure_experiment([RangeParameterConfig(name, (1.0, 3.0), "float") for name in PANELS])
    worst = [f"{name} <= {value}" for name, value in zip(OBJECTIVES, PROBLEM.ref_point.tolist(), strict=True)]
    client.configure_optimization(", ".join(f"-{name}" for name in OBJECTIVES), worst)
    client.set_generation_strategy(mmbo_strategy(batch_size=BATCH_SIZE, seed=0))

    volumes = run_batches(client, crash_test, num_batches)

    for batch, volume in enumerate(volumes, start=1):
        print(f"Batch {batch}: hypervolume {volume:.1f} ({volume / PROBLEM.max_hv:.1%} of the best known)")
    runs = client.summarize().set_index("trial_index")[PANELS + OBJECTIVES]
    front = runs.loc[[index for _, _, index, _ in client.get_pareto_frontier(use_model_predictions=False)]]
    print(f"\n{len(front)} Pareto designs:\n{front.sort_values('mass').round(3).to_string()}")
    plot(runs, front, volumes).write_html(path)
    print(f"\nThe plot is in {path}")


if __name__ == "__main__":
    logging.getLogger("ax.api.client").setLevel(logging.WARNING)  # it logs every trial
    main(*sys.argv[1:2])
