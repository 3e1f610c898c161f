"""The command line: parse, call the library, print."""

import atexit
import gc
import os
import sys
import warnings

from bayes_tfr.errors import OUT_OF_MEMORY, BayesTFRError, BayesTFRWarning, InputError

WINDOWS = sys.platform == "win32"


def main() -> None:
    """Run ``bayes-tfr``. It exits with 0, with 1 if a fit failed, or with 2 on bad input."""
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(variable, "1")  # the matrices are small, and idle threads slow the sampler
    gc.set_threshold(20_000, 5, 5)  # by default, collections during the imports slow a short run
    atexit.register(gc.freeze)  # a last collection of all that was imported would only delay the exit
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    if WINDOWS:  # cmd.exe hands single quotes on
        sys.argv[1:] = [
            word[1:-1] if len(word) > 1 and word[0] == word[-1] == "'" else word for word in sys.argv[1:]
        ]
    show = warnings.showwarning
    warnings.showwarning = lambda message, category, *rest: (  # type: ignore[assignment]
        print(f"Warning: {message}", file=sys.stderr)
        if issubclass(category, BayesTFRWarning)
        else show(message, category, *rest)
    )

    from bayes_tfr.cli.app import app

    try:
        app(prog_name="bayes-tfr")
    except BayesTFRError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
    except MemoryError:
        print(f"Error: {OUT_OF_MEMORY}", file=sys.stderr)
        sys.exit(1)
