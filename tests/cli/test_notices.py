import pytest

import bayes_tfr as bt
from bayes_tfr.cli.display import Estimate


@pytest.mark.parametrize(("seconds", "said"), [(0.5, ""), (3, "This will take about 5 more minutes.\n")])
def test_a_long_run_says_how_long_once(capsys, seconds, said):
    now = [0.0]
    estimate = Estimate(lambda: now[0])
    for done in range(101):
        estimate(done / 100)
        now[0] += seconds if done else 60  # the first result waits for imports
    assert capsys.readouterr().err == said


def test_sampling_again_is_said_as_it_happens(caplog):
    bt.LeeARMA().fit("Norway", seed=1, draws=200, tune=20, target_accept=0.05)
    assert "Sampling Norway again" in caplog.text


def test_too_few_draws_to_converge_are_flagged_and_not_sampled_again(caplog):
    with pytest.warns(bt.ConvergenceWarning):
        bt.LeeARMA().fit("Norway", seed=1, draws=20, tune=20, target_accept=0.05)
    assert "again" not in caplog.text
