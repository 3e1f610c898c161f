"""Downloads, with a time-out, a size limit and a cache."""

import hashlib
import http.client
import os
import tempfile
import time
import urllib.error
import urllib.parse
import urllib.request
from collections.abc import Callable
from pathlib import Path, PurePosixPath
from typing import IO, Any

import platformdirs

from bayes_tfr.data import limits
from bayes_tfr.errors import DataError, warn
from bayes_tfr.version import __version__


class Unreachable(DataError):
    """The server did not deliver, so an older copy is better than nothing."""


class _WebRedirects(urllib.request.HTTPRedirectHandler):
    """Follows redirects to http and https only."""

    def redirect_request(self, req: Any, fp: Any, code: int, msg: str, headers: Any, newurl: str) -> Any:
        if not newurl.lower().startswith(("http://", "https://")):
            raise urllib.error.URLError("it redirects to an address that is not http or https")
        return super().redirect_request(req, fp, code, msg, headers, newurl)


def cache_folder() -> Path:
    """``BAYES_TFR_CACHE``, or else the user's cache folder."""
    return Path(os.environ.get("BAYES_TFR_CACHE") or platformdirs.user_cache_dir("bayes_tfr"))


def cache_file(url: str) -> Path:
    """Where the download of `url` is kept."""
    return cache_folder() / "downloads" / hashlib.sha256(url.encode(errors="replace")).hexdigest()


def _split(url: str) -> urllib.parse.SplitResult:
    try:
        parts = urllib.parse.urlsplit(url)
    except ValueError as error:
        raise DataError(f"The URL is not valid ({error}). Copy it again from the browser.") from None
    if parts.scheme not in ("http", "https") or not parts.hostname:
        raise DataError(
            "Only http and https URLs with a host can be read. Download the file, and give its path."
        )
    if parts.username is not None:
        raise DataError("A URL with a user name cannot be read. Download the file, and give its path.")
    return parts


def url_name(url: str) -> str:
    """The file name in `url`, or else its host."""
    parts = _split(url)
    return PurePosixPath(urllib.parse.unquote(parts.path)).name or str(parts.hostname)


def _download(url: str, target: IO[bytes]) -> None:
    where = _split(url)._replace(query="", fragment="").geturl()  # a query may hold a key
    address = urllib.parse.quote(url, safe="%/:=&?~#+!$,;'@()*[]")
    deadline = time.monotonic() + limits.DOWNLOAD_SECONDS
    way_out = "Try again, or download the file and give its path."
    try:
        request = urllib.request.Request(address, headers={"User-Agent": f"bayes-tfr/{__version__}"})
        with urllib.request.build_opener(_WebRedirects).open(request, timeout=limits.WAIT_SECONDS) as reply:
            promised = reply.length or 0
            limits.check_size(promised, limits.FILE_BYTES, where)
            while chunk := reply.read1(1 << 20):
                target.write(chunk)
                limits.check_size(target.tell(), limits.FILE_BYTES, where)
                if time.monotonic() > deadline:
                    raise TimeoutError
            if target.tell() < promised:
                raise http.client.IncompleteRead(b"")
    except DataError:
        raise
    except urllib.error.HTTPError as error:
        error.close()
        if error.code in (401, 403):
            way_out = "It may need a login: download the file in a browser, and give its path."
        kind = Unreachable if error.code >= 500 or error.code in (408, 429) else DataError
        raise kind(f"{where} answered {error.code} ({error.reason}). Check the address. {way_out}") from None
    except http.client.IncompleteRead:
        raise Unreachable(
            f"The reply from {where} was cut off after {target.tell():,} bytes. {way_out}"
        ) from None
    except (OSError, http.client.HTTPException, ValueError) as error:
        reason = getattr(error, "reason", error)
        if isinstance(reason, TimeoutError):
            raise Unreachable(f"The download of {where} timed out. {way_out}") from None
        raise Unreachable(f"{where} cannot be downloaded: {reason}. {way_out}") from None


def _keep(data: bytes, path: Path) -> None:
    """Write a download to the cache, whole or not at all. A cache that cannot be written is done without."""
    partial = path.with_suffix(f".{os.getpid()}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        partial.write_bytes(data)
        partial.replace(path)
    except OSError:
        if os.path.exists(partial):
            partial.unlink()


def fetch[T](url: str, read: Callable[[bytes, str], T]) -> T:
    """`read` the content of `url`, given a note on its age. Only what could be read is kept in the cache.

    A copy that was downloaded lately is used again. An older one stands in for a server that does not deliver,
    or delivers what cannot be read.
    """
    path = cache_file(url)
    saved = path.stat().st_mtime if os.path.isfile(path) else None
    when = time.strftime("%Y-%m-%d %H:%M", time.localtime(saved))
    cached = f"Used the copy in the cache, downloaded on {when}."
    if saved is not None and time.time() - saved < limits.CACHE_SECONDS:
        return read(path.read_bytes(), cached)
    data = None
    try:
        with tempfile.TemporaryFile() as target:
            _download(url, target)
            target.seek(0)
            data = target.read()
        result = read(data, f"Downloaded on {time.strftime('%Y-%m-%d')}.")
    except DataError as error:
        if saved is None or (data is None and not isinstance(error, Unreachable)):
            raise
        try:
            result = read(path.read_bytes(), cached)
        except DataError:
            raise error from None
        warn(f"{error} Meanwhile the copy downloaded on {when} is used.")
        return result
    _keep(data, path)
    return result
