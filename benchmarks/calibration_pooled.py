"""The pooled model's case for simulation-based calibration: see ``benchmarks.calibration``."""

import bayes_tfr as bt


def calibration_cases() -> dict:
    """A small panel of unequal series, under the options that make the likelihood the simulator's own.

    Weights, support and shared shocks are off: each departs from the exact likelihood on purpose. The
    priors of momentum and volatility are narrowed to keep most of the simulated series from exploding.
    """
    panel = bt.read_panel(locations=["Norway", "Sweden", "Brazil", "Japan", "Kenya"], since=1990, origin=2019)
    late = (panel["location"] == "Japan") & (panel["year"] < 2005)
    early = (panel["location"] == "Sweden") & (panel["year"] > 2015)
    model = bt.Pooled(
        half_life=None,
        discount_smooth=False,
        support=False,
        world_share=0,
        region_share=0,
        momentum=bt.Normal(0.4, 0.15),
        surprise=bt.Normal(0.4, 0.3),
        regional_momentum=bt.Normal(0.1, 0.15),
        volatility=bt.Normal(0.3, 0.15),
        tail=bt.between(0.4, 0.9),
    )
    return {"pooled": (model, panel[~late & ~early])}
