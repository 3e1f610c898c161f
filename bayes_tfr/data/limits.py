"""Limits on what is read. They lie well above real use, and are checked before memory is set aside."""

from bayes_tfr.errors import DataError

FILE_BYTES = 2 * 10**9
"""The largest file or download."""

UNPACKED_BYTES = 4 * 10**9
"""The largest content of an archive or a workbook, once unpacked."""

PACKING_RATIO = 250
"""How many times its own size an archive may unpack to, beyond the first 100 MB. Tables reach about 30."""

SHEET_CELLS = 100_000_000
"""The most cells in the rectangle that a sheet's content spans."""

COLUMNS = 20_000
"""The most columns in a table."""

WAIT_SECONDS = 120.0
"""How long a server may stay silent."""

PAUSES = (2.0, 10.0)
"""The seconds before each further try, after a server was busy or silent. The last also paces a queue."""

DOWNLOAD_SECONDS = 1800.0
"""How long a whole download may take."""

CACHE_SECONDS = 24 * 3600.0
"""How long a download is used again without asking the server."""

FIRST_YEAR, LAST_YEAR = 1500, 2500
"""The range of numbers that can be calendar years."""

HIGHEST_TFR = 15.0
"""No population has had more births per woman: the record is about 11."""

HIGHEST_RATE = 0.8
"""No population has had more births per woman in one year of age: the record is about 0.55."""


def check_size(size: int, limit: int, what: str) -> None:
    """Refuse `what` if its `size` in bytes is past `limit`."""
    if size > limit:
        raise DataError(
            f"{what} is larger than the limit of {limit / 1e6:,.0f} MB. "
            "Save the locations and the indicator that you need as a smaller file."
        )


def check_unpacked(size: int, packed: int, name: str) -> None:
    """Refuse an archive of `packed` bytes that holds `size`."""
    check_size(size, min(UNPACKED_BYTES, max(10**8, PACKING_RATIO * packed)), f"Once unpacked, {name}")
