"""Small inputs on which the tests that cover every model run it."""

import bayes_tfr as bt


def case(name):
    """A model, and built-in data that it fits in a second or two."""
    model = bt.make_model(name)
    if model.kind == "period":
        return model, bt.read_tfr("Norway", since=1980)
    table = bt.read_cohorts("Netherlands", since=1980, origin=2010)
    if name == "hernes":  # scaled so that the totals can be proportions
        table[["rate", "cumulative"]] *= 0.4
    return model, table
