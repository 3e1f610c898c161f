"""The ``priors`` command."""

import sys
from typing import Annotated

from typer import Argument


def priors(
    name: Annotated[
        str | None, Argument(help="A shipped file's name, or a TOML file to check.", show_default=False)
    ] = None,
) -> None:
    """List the prior files, or print one with its reasons."""
    from bayes_tfr.models import MODELS, OF_STEPS, PARTS, make_model, part_class
    from bayes_tfr.priors import list_priors, load_priors

    shipped = list_priors()
    if name is None:
        width = max(map(len, shipped))
        print("\n".join(f"{key:<{width}}  {description}" for key, description in shipped.items()))
        return
    file = load_priors(name)
    if name not in shipped:  # making the models finds misspelt names
        for model in sorted({"lee", *file.tables} & {*MODELS, *PARTS}):
            make_model(model, priors=file)
        for part in sorted(OF_STEPS.keys() & file.tables):
            part_class(part)(priors=file)
    if hasattr(sys.stdout, "reconfigure"):  # TOML is UTF-8, whatever the locale
        sys.stdout.reconfigure(encoding="utf-8")
    print(file.text.rstrip("\n"))
