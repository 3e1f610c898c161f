#!/bin/sh
# Print the path of a Python of version 3.12 or later that can make a virtual environment.
# PYTHON=/path/to/python chooses one. Nothing is downloaded.

suits() {
    "$1" -c 'import sys, venv, ensurepip; sys.exit(sys.version_info < (3, 12))' >/dev/null 2>&1
}

if [ -n "${PYTHON:-}" ]; then
    suits "$PYTHON" && echo "$PYTHON" && exit 0
    echo "PYTHON=$PYTHON is not Python 3.12 or later with the venv module." >&2
    exit 1
fi

pyenv=${PYENV_ROOT:-$(pyenv root 2>/dev/null || echo "$HOME/.pyenv")}
for version in 3.12 3.13 3 3.14; do
    for candidate in "python$version" "$pyenv/versions/$version".*/bin/python; do
        suits "$candidate" && echo "$candidate" && exit 0
    done
done

cat >&2 <<'MESSAGE'
bayes_tfr needs Python 3.12 or later, with its venv module, and none was found on PATH or in pyenv.
Install one, for example with `pyenv install 3.12`, `apt install python3.12-venv` or from python.org.
If you have one elsewhere, run: PYTHON=/path/to/python make ...
MESSAGE
exit 1
