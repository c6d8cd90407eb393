"""A review in sentences: what was found, and what to do next. Names stand between backticks."""

from collections.abc import Sequence
from typing import cast

import numpy as np
import pandas as pd

from botorch_mmbo._notices import count, listing
from botorch_mmbo.problem.goals import Goal
from botorch_mmbo.problem.runs import Reason
from botorch_mmbo.reporting.answers import Answers
from botorch_mmbo.reporting.columns import SUCCESS, for_reading, percent, prediction_names, short
from botorch_mmbo.reporting.measured import front_for_reading

_WORTH_LITTLE = 0.01  # a gain below this share of the hypervolume
_NEARLY_ALL = 0.8
_MOST_INPUTS_NAMED = 12
_HOPELESS = 0.01  # a chance of meeting the limits


def summary(review: Answers) -> list[str]:
    """For a terminal. It takes no further search."""
    if review.hypervolume is None:
        return []
    points = [f"`{name}` {value} ({origin})" for name, _, value, origin in reference_rows(review)]
    text = f"The hypervolume is {short(now := review.hypervolume, 4)}."
    if len(review._campaign.batch):
        gain, low, high = review._modelled().promise
        share = f" (+{gain / now:.1%})" if now > 0 else ""
        beyond = ", beyond what the running rows will" if len(review._campaign.runs.pending) else ""
        text += f" This batch is expected to add {short(gain, 3)}{share}{beyond}."
        text += f" That could be from {short(low, 2)} to {short(high, 2)}."
    return [f"Reference point: {', '.join(points)}.", text]


def reference_rows(review: Answers) -> list[tuple[str, str, str, str]]:
    rows = []
    for goal, (value, origin) in zip(review._problem.goals, (review.reference_point or {}).values(), strict=True):
        text = f"{value:.15g}" if origin == "given" else f"{value:.6g}"
        rows.append((goal.name, goal.describe_fully(), goal.describe_reference(text), origin))
    return rows


def what_was_inferred(review: Answers) -> str:
    """Of the reference point, and what follows from it."""
    problem, front, point = (
        review._problem,
        review._campaign.front,
        review._modelled().predictor.believed.reference_point,
    )
    is_inferred = np.array([goal.reference is None for goal in problem.goals])
    if not is_inferred.any():
        return ""
    pairs = zip(problem.goals, point, strict=True)
    values = listing(
        (f"`{g.name}` {g.describe_reference(short(x, 3))}" for g, x in pairs if g.reference is None), 16, ""
    )
    effect = "adds nothing to the gain, and has no worth" if problem.weights else "adds nothing to the gain"
    text = f"You did not say what the worst result of any use is, so it was inferred from the runs: {values}."
    text += f" A recipe that is worse {effect}."
    if lost := int((front.merits[front.optimal] <= problem.flip(point))[:, is_inferred].any(axis=1).sum()):
        text += f" That is so for {lost} of the best measured runs."
    return f"{text} To change that, give reference values."


def best_measured(review: Answers) -> list[str]:
    """The best run by each objective."""
    campaign, problem = review._campaign, review._problem
    shown, merits = front_for_reading(review), campaign.front.merits[campaign.front.optimal]
    if shown.empty:
        return ["No run so far has every result and meets every limit."]
    texts, within = [], " within your limits" if problem.limits else ""
    for position, names in _leaders(problem.goals, merits).items():
        where = f"{shown.index.name or 'row'} {shown.index[position]}"
        results = ", ".join(f"{goal.name} {shown[goal.name].iloc[position]}" for goal in problem.goals)
        ideal = _at_their_ideal(problem.goals, merits[position])
        parts = [
            f"the best measured {listing(best)}{within}" for best in [[n for n in names if n not in ideal]] if best
        ]
        parts += [f"your ideal for {listing(ideal)}"] if ideal else []
        texts.append(f"{where.capitalize()} has {', and '.join(parts)}: {results}.")
    return [" ".join(texts)]


def what_to_scale_up(review: Answers, means: str = "`--weight {}=3`") -> list[str]:
    """One recipe, or with several objectives and no weights, the choice. `means` says how weights are given."""
    problem, found = review._problem, review._modelled().recommendation
    if not len(found.rows) or len(_constant_goals(review)) == len(problem.goals):
        return []
    if found.chances[0].min(initial=1) < _HOPELESS:
        return [f"No recipe is expected to meet all of your limits. The nearest is {_recipe(review, 0)}"]
    if found.worths is not None and not found.worths.any():
        return [f"No recipe is expected to beat all of your reference values. The nearest is {_recipe(review, 0)}"]
    texts = []
    if (wanted := problem.search.confidence) and found.chance_of_all[0] < wanted - 0.005:
        texts.append(f"No recipe has the chance of {100 * wanted:g}% that you asked for, so the safest stands in.")
    if problem.weights or len(found.rows) == 1:
        weights = listing((f"{goal.name} {goal.weight or 1:g}" for goal in problem.goals), 16, quote="")
        basis = f"by your weights ({weights}), " if problem.weights and len(problem.goals) > 1 else ""
        return [*texts, f"If you stop now, {basis}the best recipe to scale up is {_recipe(review, 0)}"]
    texts.append(
        "Which recipe to scale up depends on what matters most to you. To have one named, give the objectives "
        f"weights, as with {means.format(problem.goals[0].name)}. Until then, this is the choice."
    )
    leaders = extremes(review)
    texts += [f"For the best {listing(goals)}: {_recipe(review, row)}" for row, goals in leaders.items()]
    return texts if 0 in leaders else [*texts, f"For a balance: {_recipe(review, 0)}"]


def extremes(review: Answers) -> dict[int, list[str]]:
    """The recommended rows that are the best in some objective, with those objectives."""
    findings = review._modelled()
    predicted = findings.predictor.predict(findings.recommendation.rows).median
    return _leaders(review._problem.goals, review._problem.merits(predicted)) if len(predicted) else {}


def next_steps(review: Answers) -> list[str]:
    size = len(review._campaign.batch)
    if review.hypervolume is None:
        start = f"Run the {count(size, 'recipe')} below, and add the results. " if size else ""
        return [f"{start}This is a starting design: there are too few results for a model."]
    if constant := _constant_goals(review):
        start = f"Run the {count(size, 'recipe')} below. " if size else ""
        return [
            f"{start}Every run so far has the same {listing(constant)}, so what a batch would gain is only a guess."
        ]
    front, goals = review._campaign.front, review._problem.goals
    if any(len(_at_their_ideal(goals, merits)) == len(goals) for merits in front.merits[front.optimal]):
        return ["A run has reached your ideal in every objective. Repeat it to be sure, and then stop."]
    return [text for text in (_whether_to_go_on(review), _batch_size(review) if size else "") if text]


def _leaders(goals: Sequence[Goal], merits: np.ndarray) -> dict[int, list[str]]:
    leaders: dict[int, list[str]] = {}
    for goal, row in zip(goals, merits.argmax(axis=0).tolist(), strict=True):
        leaders.setdefault(row, []).append(goal.name)
    return leaders


def _at_their_ideal(goals: Sequence[Goal], merits: np.ndarray) -> list[str]:
    pairs = zip(goals, merits, strict=True)
    return [goal.name for goal, merit in pairs if goal.ideal is not None and merit >= goal.sign * goal.ideal]


def _constant_goals(review: Answers) -> list[str]:
    is_constant = review._problem.values_in(review._modelled().is_constant)
    return [goal.name for goal in review._problem.goals if all(map(is_constant, goal.coefficients))]


def _whether_to_go_on(review: Answers) -> str:
    campaign, curve, now = review._campaign, review._modelled().gain_curve, review.hypervolume
    size = min(len(campaign.batch) or campaign.batch_size, len(curve))
    if not size:
        return "Every recipe has been run or is running, so there is no further batch."
    batch = f"the {count(size, 'recipe')} below" if len(campaign.batch) else f"another {count(size, 'recipe')}"
    if not now:
        return f"Run {batch}. No run so far meets all of your limits and reference values, and these look for one."
    if len(campaign.problem.goals) == 1:
        mean, low, high = (short(gain, 2) for gain in curve[size - 1])
        gain = f"your best `{campaign.problem.goals[0].name}` by about {mean} ({low} to {high})"
    else:
        mean, low, high = (short(100 * gain / now, 2) for gain in curve[size - 1])
        gain = f"your best trade-offs by about {mean}% ({low}% to {high}%)"
    if curve[size - 1, 0] < _WORTH_LITTLE * now:
        caveat = what_was_inferred(review) if len(campaign.problem.goals) > 1 else ""
        return f"Consider stopping. Running {batch} should improve {gain}, which is little. {caveat}".strip()
    if not len(campaign.batch):
        return f"If you went on, {batch} should improve {gain}."
    return f"Run {batch}. That should improve {gain}."


def _batch_size(review: Answers) -> str:
    curve = review._modelled().gain_curve[:, 0]
    reasons = review._campaign.reasons
    spare = sum(reason in (Reason.DOUBT, Reason.CONFIRMATION) for reason in reasons)
    if spare > len(reasons) / 4:
        return (
            f"{spare} of them are in spare wells, which add little. A batch of {len(reasons) - spare} would do as well."
        )
    if len(curve) < 2 or not curve[-1] > 0:
        return ""
    enough = int(np.argmax(curve >= _NEARLY_ALL * curve[-1])) + 1
    text = f"A batch of {enough} would give {curve[enough - 1] / curve[-1]:.0%} of the gain of a batch of {len(curve)}"
    size = len(review._campaign.batch)
    return f"{text}, and this one gives {curve[size - 1] / curve[-1]:.0%}." if size != enough else f"{text}."


def _recipe(review: Answers, row: int) -> str:
    """One of the recommended, and what to expect of it."""
    campaign, findings = review._campaign, review._modelled()
    shown, problem = for_reading(cast(pd.DataFrame, review.recommended), campaign).iloc[row], campaign.problem
    inputs = [name for name in problem.inputs.names if shown.get(name)]  # the active ones
    recipe = ", ".join(f"{name} `{shown[name]}`" for name in inputs)
    if len(inputs) > _MOST_INPUTS_NAMED:
        recipe = f"number {row + 1} of the recommended recipes"
    expected = [shown.get(prediction_names(name)[0], "unknown") for name in problem.outcome_names]
    results = ", ".join(
        f"{name} with a chance of {value}" if is_chance else f"{name} {value}"
        for name, value, is_chance in zip(problem.outcome_names, expected, findings.predictor.is_pass_fail, strict=True)
    )
    texts = [f"{recipe}. Expect {results}."]
    if limits := [limit.describe() for limit in problem.limits]:
        chance = percent(
            findings.recommendation.chance_of_all[row], is_exact=all(map(problem.is_exact, problem.limits))
        )
        texts.append(f"Its chance of {'succeeding and ' * (SUCCESS in shown)}meeting {listing(limits)} is {chance}.")
    if SUCCESS in shown:
        texts.append(f"Its chance of success is {shown[SUCCESS]}.")
    has_been_run = findings.recommendation.has_been_run[row]
    return " ".join(
        [*texts, "It has been run already." if has_been_run else "It has not been run, so confirm it first."]
    )
