"""A review in sentences: what to do next, and why. Names stand between backticks."""

import numpy as np

from botorch_mmbo._notices import count, listing
from botorch_mmbo.reporting.answers import Answers
from botorch_mmbo.reporting.columns import SUCCESS, for_reading, prediction_names, short

_WORTH_LITTLE = 0.01  # a gain below this share of the hypervolume
_NEARLY_ALL = 0.8
_MOST_INPUTS_NAMED = 12


def summary(review: Answers) -> list[str]:
    """For a terminal. It takes no further search."""
    if review.hypervolume is None or review.expected_gain is None:
        return []
    points = [f"`{name}` {value} ({origin})" for name, _, value, origin in reference_rows(review)]
    now, gain = review.hypervolume, review.expected_gain
    share = f" (+{gain / now:.1%})" if now > 0 else ""
    beyond = ", beyond what the running rows will" if len(review._campaign.runs.pending) else ""
    worth = f" This batch is expected to add {short(gain, 3)}{share}{beyond}." if len(review._campaign.batch) else ""
    return [f"Reference point: {', '.join(points)}.", f"The hypervolume is {short(now, 4)}.{worth}"]


def reference_rows(review: Answers) -> list[tuple[str, str, str, str]]:
    rows = []
    for goal, (value, origin) in zip(review._problem.goals, (review.reference_point or {}).values(), strict=True):
        text = f"{value:.15g}" if origin == "given" else f"{value:.6g}"
        rows.append((goal.name, goal.describe(), goal.describe_reference(text), origin))
    return rows


def next_steps(review: Answers) -> list[str]:
    size = len(review._campaign.batch)
    if review.hypervolume is None:
        start = f"Run the {count(size, 'recipe')} below, and add the results. " if size else ""
        return [f"{start}This is a starting design: there are too few results for a model."]
    problem = review._problem
    is_constant = problem.values_in(review._modelled().is_constant)
    if constant := [goal.name for goal in problem.goals if all(map(is_constant, goal.weights))]:
        names = listing(constant)
        start = f"Run the {count(size, 'recipe')} below. " if size else ""
        steps = [f"{start}Every run so far has the same {names}, so what a batch would gain is only a guess."]
        return steps if len(constant) == len(problem.goals) else [*steps, _what_to_scale_up(review)]
    return [text for text in (_whether_to_go_on(review), _batch_size(review), _what_to_scale_up(review)) if text]


def _whether_to_go_on(review: Answers) -> str:
    campaign, curve, now = review._campaign, review._modelled().gain_curve, review.hypervolume
    size = min(len(campaign.batch) or campaign.batch_size, len(curve))
    if not size:
        return "Every recipe has been run or is running, so there is no further batch."
    batch = f"the {count(size, 'recipe')} below" if len(campaign.batch) else f"another {count(size, 'recipe')}"
    if not now:
        return f"Run {batch}. No run so far meets all of your limits and reference values, and these look for one."
    if len(campaign.problem.goals) == 1:
        gain = f"your best `{campaign.problem.goals[0].name}` by about {short(curve[size - 1], 2)}"
    else:
        gain = f"your best trade-offs by about {short(100 * curve[size - 1] / now, 2)}%"
    if curve[size - 1] < _WORTH_LITTLE * now:
        return f"Consider stopping. Running {batch} should improve {gain}, which is little."
    return f"Run {batch}. That should improve {gain}."


def _batch_size(review: Answers) -> str:
    curve = review._modelled().gain_curve
    if len(curve) < 2 or not curve[-1] > 0:
        return ""
    enough = int(np.argmax(curve >= _NEARLY_ALL * curve[-1])) + 1
    text = f"A batch of {enough} would give {curve[enough - 1] / curve[-1]:.0%} of the gain of a batch of {len(curve)}"
    size = len(review._campaign.batch)
    return f"{text}, and this one gives {curve[size - 1] / curve[-1]:.0%}." if size not in (0, enough) else f"{text}."


def _what_to_scale_up(review: Answers) -> str:
    campaign, table = review._campaign, review.recommended
    if table is None or table.empty:
        return ""
    first, outcomes = for_reading(table, campaign).iloc[0], campaign.problem.outcome_names
    inputs = [name for name in campaign.problem.inputs.names if first.get(name)]  # the active ones
    recipe = ", ".join(f"{name} `{first[name]}`" for name in inputs)
    if len(inputs) > _MOST_INPUTS_NAMED:
        recipe = "the first of the recommended recipes"
    expected = [first.get(prediction_names(name)[0], "unknown") for name in outcomes]
    results = ", ".join(
        f"{name} with a chance of {value}" if is_chance else f"{name} {value}"
        for name, value, is_chance in zip(outcomes, expected, review._modelled().predictor.is_pass_fail, strict=True)
    )
    chance = review._modelled().recommendation.chances[0].min(initial=1)
    if chance < 0.01:
        return f"No recipe is expected to meet all of your limits. The nearest is {recipe}, with {results}."
    kind = "best" if len(table) == 1 else "best balanced"
    doubt = f" It has only a {chance:.0%} chance of meeting one of your limits." if chance < 0.75 else ""
    if SUCCESS in table:
        doubt += f" Its chance of success is {first[SUCCESS]}."
    status = "It has been run already." if table["already run"].iloc[0] else "It has not been run, so confirm it first."
    return f"If you stop now, the {kind} recipe to scale up is {recipe}. Expect {results}.{doubt} {status}"
