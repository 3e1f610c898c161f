import os
from pathlib import Path

import matplotlib
import pytest

matplotlib.use("Agg")

ROOT = Path(__file__).resolve().parent.parent


@pytest.fixture(scope="session")
def shared_data():
    """The folder of real reference data, which is not part of the repository."""
    folder = Path(os.environ.get("BAYES_TFR_DATA", ROOT.parent / "shared" / "data"))
    if not folder.is_dir():
        reason = f"No reference data at {folder}. Set BAYES_TFR_DATA to their folder."
        if os.environ.get("CI") == "true":
            pytest.fail(reason)
        pytest.skip(reason)
    return folder
