"""Each model in the words of a publication, and the works that those words cite."""

from bayes_tfr.version import __version__

_DIFFUSION = "diffusion model of Myrskylä and Goldstein (2011), in which a process behind each cohort's curve"
MODELS = {
    "lee": "the model of Lee (1993), in which the logit of the TFR between two bounds follows an ARMA process around a "
    "long-run level",
    "structural": "the structural model of Lee (1993), in which the logit of the TFR is a slowly moving equilibrium "
    "plus a faster deviation",
    "walk": "the random walk of the log TFR of Keilman (2002), given that it stays under a ceiling",
    "integrated-walk": "the model of Keilman (2001) in which the change of the log TFR is a random walk, and paths "
    "above a ceiling are rejected",
    "arima": "an ARIMA process for the log TFR, whose paths are rejected outside bounds, as in Keilman (2002)",
    "naive": "a random walk of the log TFR, whose median stays at the last value",
    "pooled": "one regression for many locations, of the change in the log TFR on the past of each and of its region",
    "un": "the UN's hierarchical model (Alkema and others 2011; Raftery, Alkema and Gerland 2014; Liu, Ševčíková and "
    "Raftery 2023)",
    "regional": "a model of each region's ratio to the total",
    **{
        name: f"the {name if name == 'logistic' else name.title()} {_DIFFUSION} is a random walk with drift"
        for name in ("hernes", "gompertz", "logistic")
    },
    "surface": "a model in which each age's rate has a random drift that is smooth over age, and cohorts in arrears "
    "catch up",
    "freeze": "the rule that each age keeps its last rate, with intervals from the rule's own past errors",
    "five-year": "the rule that each age's trend of the last five years runs for five more, with intervals from the "
    "rule's own past errors",
}

REFERENCES = {
    r"Alkema and others \(?2011": "Alkema, L., Raftery, A. E., Gerland, P., Clark, S. J., Pelletier, F., Buettner, T. "
    "and Heilig, G. K. (2011). Probabilistic projections of the total fertility rate for all countries. Demography "
    "48, 815–839.",
    r"Keilman(?:'s)? \(?2001": "Keilman, N. (2001). TFR predictions based on Brownian motion theory. XXIV IUSSP "
    "General Population Conference.",
    r"Keilman(?:'s)? \(?2002": "Keilman, N. (2002). TFR predictions based on Brownian motion theory. Yearbook of "
    "Population Research in Finland 38, 207–219.",
    r"Lee(?:'s)? \(?1993|Lee's (?:rule|equation)": "Lee, R. D. (1993). Modeling and forecasting the time series of US "
    "fertility: Age distribution, range, and ultimate level. International Journal of Forecasting 9, 187–202.",
    r"Ševčíková and Raftery \(?2023": "Liu, P., Ševčíková, H. and Raftery, A. E. (2023). Probabilistic estimation and "
    "projection of the annual total fertility rate accounting for past uncertainty: A major update of the bayesTFR R "
    "package. Journal of Statistical Software 106(8), 1–36.",
    r"Myrskylä and Goldstein \(?2011": "Myrskylä, M. and Goldstein, J. R. (2011). Probabilistic forecasting using "
    "stochastic diffusion models, with applications to cohort processes of marriage and fertility. Max Planck "
    "Institute for Demographic Research, working paper 2010-013, revised.",
    r"Alkema and Gerland \(?2014": "Raftery, A. E., Alkema, L. and Gerland, P. (2014). Bayesian population "
    "projections for the United Nations. Statistical Science 29, 58–68.",
    r"bayes_tfr": f"The bayes_tfr developers. bayes_tfr: Bayesian fertility forecasts with uncertain bounds, version "
    f"{__version__}.",
    r"World Population Prospects 2022": "United Nations, Department of Economic and Social Affairs, Population "
    "Division (2022). World Population Prospects 2022.",
}
"""By a pattern that finds the work's citation in a text."""
