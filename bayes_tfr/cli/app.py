"""The commands of ``bayes-tfr``."""

from typing import Annotated

import typer

from bayes_tfr.cli.backtest import backtest
from bayes_tfr.cli.cohort import cohort
from bayes_tfr.cli.forecast import forecast
from bayes_tfr.cli.priors import priors
from bayes_tfr.cli.read import read
from bayes_tfr.cli.threshold import threshold
from bayes_tfr.version import __version__

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"bayes-tfr {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version and exit."),
    ] = False,
) -> None:
    """Bayesian fertility forecasts. Start with: bayes-tfr forecast Norway --out results"""


app.command()(forecast)
app.command()(cohort)
app.command()(backtest)
app.command()(read)
app.command()(threshold)
app.command()(priors)
