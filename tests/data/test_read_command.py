"""``bayes-tfr read``, run as a user runs it."""

import os
import subprocess
import sys

ASCII = {"PYTHONIOENCODING": "ascii"}
COMMAND = """
import sys
from bayes_tfr.cli import main
try:
    main()
finally:
    assert not {"pymc", "pytensor", "arviz", "matplotlib"} & set(sys.modules)
"""


def read(*arguments):
    command = [sys.executable, "-c", COMMAND, "read", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, encoding="utf-8", check=False, env=os.environ | ASCII)


def test_the_table_and_the_decisions_go_to_separate_streams(write):
    done = read(
        write("Region;Jahr;Geburten;TFR\n=1+1;2000;512;1850\nKöln, Stadt;2000;700;1400\n", encoding="cp1252")
    )
    assert (done.returncode, done.stdout) == (
        0,
        'location,year,tfr\n\'=1+1,2000,1.85\n"Köln, Stadt",2000,1.4\n',
    )
    assert all(words in done.stderr for words in ("cp1252", "read 'TFR'", "left out 'Geburten'", "per 1,000"))


def test_bad_input_exits_with_2(write):
    done = read(write("year,tfr\n2000,1.8\n2001,-1\n"))
    assert (done.returncode, done.stdout) == (2, "")
    assert "2001 is -1" in done.stderr and "Traceback" not in done.stderr
