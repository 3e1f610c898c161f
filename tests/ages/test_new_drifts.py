"""The drift that an age schedule has never shown."""

import numpy as np
from numpy.testing import assert_allclose

from bayes_tfr.theory import age_paths


def test_a_schedule_that_never_moved_may_start_to():
    shares = np.exp(-0.5 * ((np.arange(15, 45) - 28) / 6) ** 2)
    shares /= shares.sum()
    years, rng = np.arange(1980, 2021), np.random.default_rng(1)
    rates = np.tile(2 * shares, (len(years), 1))
    (first,) = age_paths.from_shares(rates, years, np.ones(30), 20_000, np.array([2021]), rng, trend=False)
    t_sd = np.sqrt(6 / 4)  # of Student's t with 6 degrees of freedom
    expected = t_sd * age_paths.NEW_DRIFT * (shares * shares.max()) ** 0.25
    assert_allclose(np.sqrt(first).std(axis=0), expected, rtol=0.05)
