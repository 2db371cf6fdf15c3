"""Results that were wrong without saying so."""

import numpy as np
import pytest

from vpp_benchmark import evaluate
from vpp_env import InputError
from vpp_env.data import load_dataset
from vpp_env.settings import Settings

QUICK = {"days": 1, "workers": 1, "progress": False}


@pytest.mark.parametrize(("market", "steps"), [("hourly", 24), ("spot", 24), ("day-ahead", 1)])
def test_a_policy_that_returns_kilowatts_is_counted_and_warned_of(market, steps):
    options = {"market": market, "policy_market": "hourly", "data": "typical", "contenders": "rl", **QUICK}
    with pytest.warns(UserWarning, match=r"out of range.*not bids in kW"):
        found = evaluate(lambda _: np.array([-300.0, 200.0, 0]), **options)
    assert found.rows[0]["clipped_steps"] == steps
    assert evaluate(lambda _: np.array([-1.0, 1.0, 0]), **options).rows[0]["clipped_steps"] == 0


def test_data_that_was_changed_in_place_is_not_resumed(tmp_path):
    dataset = load_dataset(Settings(), "typical")
    evaluate(data=dataset, contenders="passive", out=tmp_path, **QUICK)
    dataset.prices[:] *= 2
    with pytest.raises(InputError, match="differ in data"):
        evaluate(data=dataset, contenders="passive", out=tmp_path, resume=True, **QUICK)


def test_a_default_and_the_same_value_written_out_resume_each_other(tmp_path):
    options = {"data": "typical", "contenders": "passive", "out": tmp_path, **QUICK}
    first = evaluate(**options)
    assert evaluate(config={"pump": {"rated_kw": 300.0}}, resume=True, **options).rows == first.rows
