"""Small inputs on which the tests that cover every model run it."""

import bayes_tfr as bt

# Settings for the models that need some, to keep a test short.
SETTINGS = {}
# A function that returns the data, for the models that need other data than the defaults below.
DATA = {}


def case(name):
    """A model, and built-in data that it fits in a second or two."""
    model = bt.make_model(name, **SETTINGS.get(name, {}))
    if name in DATA:
        return model, DATA[name]()
    if model.kind == "period":
        return model, bt.read_tfr("Norway", since=1980)
    return model, bt.read_cohorts("Netherlands", since=1975, origin=2010)
