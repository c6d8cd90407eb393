"""A lab's rules, and a single objective, in tables."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from botorch_mmbo.table import read_table, suggest
from tests.table.tables import runs

pytestmark = pytest.mark.usefixtures("little_effort")

SPACE = Path(__file__).parent / "stored" / "v1-rules.toml"


def assert_legal(table):
    parts = table[list("abcd")].to_numpy(float)
    np.testing.assert_allclose(parts.sum(axis=1), 100, atol=1e-9)
    assert ((parts > 0).sum(axis=1) <= 2).all() and parts[parts > 0].min() >= 12.5 and not (table["c"] % 5).any()
    assert table.query("solvent == 'THF' and heat >= 66 or solvent != 'THF' and 20 <= a <= 70").empty


def test_written_batches_and_recommendations_keep_every_rule_and_a_barred_run_stays_off_the_front(tmp_path):
    table = None
    for plate in range(2):
        result = suggest(table, space=SPACE, batch_size=11)
        result.write_batch(tmp_path / f"{plate}.csv")
        batch = read_table(tmp_path / f"{plate}.csv")
        assert_legal(batch)
        assert len(batch) == 11 and batch["heat"].value_counts().max() <= 4
        assert (batch["heat"] != batch["heat"].shift()).sum() == batch["heat"].nunique() == 3
        barred = pd.DataFrame(
            [["THF", 66, 0, 100, 0, 0, 9.0], ["DMF", 20, 0, 40, 30, 30, 9.1]], columns=batch.columns[:7]
        )
        table = pd.concat([batch.assign(strength=batch.eval("a / 20 + heat / 30")), barred], ignore_index=True)
    assert result.front["strength"].max() < 9
    assert any("The rules bar 2 of the measured runs (row 11, row 12)" in notice for notice in result.notices)
    assert_legal(result.recommended)
    assert "breaks the forbidden rule (solvent is THF" in result.predict(barred)["prediction note"][0]


@pytest.mark.parametrize(
    ("message", "space"),
    [
        ("`forbidden` names `bsae`.*Did you mean `base`", {"forbidden": [{"bsae": ["x"]}]}),
        ("gives 'NaH' for `base`, which has no such value", {"forbidden": [{"base": ["NaH"]}]}),
        (r"keeps the forbidden rule \(`temp` is at least 0\)", {"forbidden": [{"temp": {"min": 0}}]}),
        ("max_nonzero 1: `count` must be a whole number", {"max_nonzero": [{"inputs": ["temp"], "count": 0}]}),
        (
            "`max_nonzero` names `base`, whose values are categories",
            {"max_nonzero": [{"inputs": ["temp", "base"], "count": 1}]},
        ),
        ("`capacity` needs `shared`", {"inputs": {"temp": {"capacity": 3}}}),
        ("A batch of 8 does not fit", {"inputs": {"temp": {"shared": 2, "capacity": 3}}}),
    ],
)
def test_bad_rules_are_named_before_any_fit(message, space, monkeypatch):
    monkeypatch.setattr("botorch_mmbo.planning.default_predictor.DefaultPredictor.fit", None)
    with pytest.raises(ValueError, match=message):
        suggest(runs(), "yield", "cost", space=space)


@pytest.mark.parametrize(
    ("goal", "best"), [({"maximize": "size"}, 1.0), ({"minimize": "size"}, 0.0), ({"target": {"size": 36}}, 0.6)]
)
def test_one_objective_is_improved_and_reported(goal, best, tmp_path):
    x = np.array([0.1, 0.2, 0.35, 0.45, 0.7, 0.8, 0.9])
    table = pd.DataFrame({"x": x, "size": 100 * x**2})
    result = suggest(table, **goal, batch_size=2, space={"inputs": {"x": {"range": [0, 1]}}})
    assert (result.batch["x"] - best).abs().min() < 0.04
    assert result.recommended["x"].tolist() == pytest.approx([best], abs=0.11)
    assert result.front["x"].tolist() == [x[np.abs(x - best).argmin()]]
    (reference, _), (measured,) = result.reference_point["size"], result.front["size"]
    assert result.hypervolume == pytest.approx(
        reference - abs(measured - 36) if "target" in goal else abs(measured - reference)
    )
    result.write_report(tmp_path / "report.html")
    assert "improve your best <code>size</code>" in (tmp_path / "report.html").read_text()
