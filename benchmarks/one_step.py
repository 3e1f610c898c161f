"""How often ArviZ's LOO-PIT rejects the true model, on series drawn from `lee` with its default priors.

Run ``python -m benchmarks.one_step``. The test is Kolmogorov and Smirnov's, at 5%.
"""

import warnings

import arviz as az
import pandas as pd
from scipy import stats

import bayes_tfr as bt

SERIES = 100

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    drawn = bt.LeeARMA().fit("Norway", seed=1, data_error="none").idata["prior_predictive"]["tfr"][0, :SERIES]
    rejected = {"idata": 0, "one_step()": 0}
    for seed, row in enumerate(drawn):
        fit = bt.LeeARMA().fit(pd.Series(row.values.astype(float), row["year"].values), seed=seed, draws=250)
        for name, tree in (("idata", fit.idata), ("one_step()", fit.one_step())):
            rejected[name] += int(stats.kstest(az.loo_pit(tree)["tfr"], "uniform").pvalue < 0.05)
    print(f"Rejected, of {SERIES}: {rejected}")
