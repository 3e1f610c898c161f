"""The commands of ``bayes-tfr``."""

from collections import Counter
from typing import Annotated

import typer
from typer.core import TyperCommand

from bayes_tfr.aliases import Setting
from bayes_tfr.cli.backtest import backtest
from bayes_tfr.cli.cohort import cohort
from bayes_tfr.cli.compare import compare
from bayes_tfr.cli.forecast import forecast
from bayes_tfr.cli.priors import priors
from bayes_tfr.cli.read import read
from bayes_tfr.cli.recording import recorded
from bayes_tfr.cli.run import run
from bayes_tfr.cli.threshold import threshold
from bayes_tfr.errors import warn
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


class _Command(TyperCommand):
    def parse_args(self, ctx: Setting, args: list[str]) -> list[str]:
        for flag, count in Counter(self.make_parser(ctx).parse_args(list(args))[2]).items():
            if count > 1 and not (flag.multiple or getattr(flag, "is_flag", True)):
                warn(f"{flag.opts[0]} is given {count} times, and takes one value. Only the last is used.")
        return super().parse_args(ctx, args)

    def invoke(self, ctx: Setting) -> Setting:
        with recorded(ctx):
            return super().invoke(ctx)


for command in (forecast, cohort, backtest, run, compare, read, threshold, priors):
    app.command(cls=_Command)(command)
