"""``python -m bayes_tfr``, the same as ``bayes-tfr``."""

from bayes_tfr.cli import main

if __name__ == "__main__":
    main()
