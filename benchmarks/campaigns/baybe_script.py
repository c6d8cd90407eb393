"""One campaign by BayBE, in an environment of its own. It reads the job as JSON, and prints the rows that it ran."""

import json
import sys
import warnings
from typing import Any

import numpy as np
import pandas as pd
from baybe import Campaign
from baybe.acquisition import qLogNoisyExpectedHypervolumeImprovement
from baybe.objectives import DesirabilityObjective, ParetoObjective
from baybe.parameters import CategoricalParameter, CustomDiscreteParameter, NumericalDiscreteParameter, TaskParameter
from baybe.recommenders import BotorchRecommender
from baybe.searchspace import SearchSpace
from baybe.targets import NumericalTarget
from baybe.utils.random import set_random_seed


def recipes(X: list[list[float]], categories: list[int]) -> pd.DataFrame:
    table = pd.DataFrame(X).rename(columns="x{}".format)
    return table.assign(**{f"x{j}": table[f"x{j}"].map("level {:.0f}".format) for j in categories})


def parameter(job: dict[str, Any], j: int, values: pd.Series) -> Any:
    if j not in job["categories"]:
        return NumericalDiscreteParameter(f"x{j}", values.unique().tolist())
    if str(j) not in job.get("descriptors", {}):
        return CategoricalParameter(f"x{j}", values.unique().tolist())
    table = pd.DataFrame(job["descriptors"][str(j)]).rename(index="level {}".format, columns="d{}".format)
    return CustomDiscreteParameter(f"x{j}", table.loc[:, table.nunique() > 1])


def aims(job: dict[str, Any], results: pd.DataFrame) -> tuple[Any, BotorchRecommender]:
    """With weights, each desirability rises from the reference to the pool's best value, which we are not told."""
    if "weights" not in job:
        acquisition = qLogNoisyExpectedHypervolumeImprovement(np.array(job["ref_point"]))
        targets = [NumericalTarget(name) for name in results.columns]
        return ParetoObjective(targets), BotorchRecommender(acquisition_function=acquisition)
    ends = zip(results.columns, job["ref_point"], results.max(), strict=True)
    targets = [NumericalTarget.normalized_ramp(name, (low, high)) for name, low, high in ends]
    return DesirabilityObjective(targets, job["weights"]), BotorchRecommender()


def run(job: dict[str, Any]) -> list[int]:
    """With BayBE's default model and encodings, and the reference point that every method is given."""
    set_random_seed(job["seed"])
    pool, rows = recipes(job["X"], job["categories"]), job["rows"]
    results = pd.DataFrame(job["Y"]).rename(columns="y{}".format)
    related = [
        recipes(X, job["categories"]).join(pd.DataFrame(Y, columns=results.columns)) for X, Y in job.get("related", ())
    ]
    seen = pd.concat([pool, *related])
    parameters = [parameter(job, j, seen[name]) for j, name in enumerate(pool.columns)]
    if related:
        pool["task"] = "own"
        parameters.append(TaskParameter("task", ["own", "other"], active_values=["own"]))
    campaign = Campaign(
        SearchSpace.from_dataframe(pool, parameters),
        *aims(job, results),
        allow_recommending_already_measured=False,
    )
    new = pd.concat([pool.join(results).iloc[rows], *(table.assign(task="other") for table in related)])
    for _ in range(job["batches"]):
        campaign.add_measurements(new.reset_index(drop=True))
        picked = campaign.recommend(job["q"]).merge(pool.reset_index(), on=list(pool.columns))["index"].tolist()
        new, rows = pool.join(results).iloc[picked], rows + picked
    return rows


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print(json.dumps(run(json.load(sys.stdin))))
