"""Downloads, with a time-out, a size limit and a cache."""

import hashlib
import http.client
import os
import re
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
from bayes_tfr.data.files.locations import NotHere
from bayes_tfr.errors import DataError, warn
from bayes_tfr.version import __version__


class Unreachable(DataError):
    """The server did not deliver, so an older copy is better than nothing."""


class _Busy(Unreachable):
    """A further try may succeed."""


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
        kind = _Busy if error.code >= 500 or error.code in (408, 429) else Unreachable
        raise kind(f"{where} answered {error.code} ({error.reason}). Check the address. {way_out}") from None
    except http.client.IncompleteRead:
        raise _Busy(f"The reply from {where} was cut off after {target.tell():,} bytes. {way_out}") from None
    except (OSError, http.client.HTTPException, ValueError) as error:
        reason = getattr(error, "reason", error)
        if isinstance(reason, TimeoutError):
            raise _Busy(f"The download of {where} timed out. {way_out}") from None
        raise Unreachable(f"{where} cannot be downloaded: {reason}. {way_out}") from None


def _content(url: str) -> bytes:
    for pause in (*limits.PAUSES, None):
        try:
            with tempfile.TemporaryFile() as target:
                _download(url, target)
                target.seek(0)
                return target.read()
        except _Busy:
            if pause is None:
                raise
            time.sleep(pause)
    raise AssertionError


def _after_queue(url: str) -> bytes:
    """The content. Eurostat may answer with the key of a queued job, which is polled until its file is ready."""
    data = _content(url)
    queued = re.search(rb"<(?:\w+:)?queued>\s*<(?:\w+:)?id>([\w-]+)<", data[:5000])
    if queued is None:
        return data
    address = urllib.parse.urljoin(
        url, f"{_split(url).path.partition('/dissemination/')[0]}/dissemination/1.0/async"
    )
    deadline, key = time.monotonic() + limits.DOWNLOAD_SECONDS, queued[1].decode()
    while True:
        found = re.search(rb"status>([A-Z_]+)<", _content(f"{address}/status/{key}"))
        status = found[1].decode().lower() if found else "unknown"
        if status == "available":
            return _content(f"{address}/data/{key}")
        if status not in ("submitted", "processing") or time.monotonic() > deadline:
            raise Unreachable(
                f"{_split(url).hostname} queued the request, and its state is '{status}'. Try again later, or download "
                "the file and give its path."
            )
        time.sleep(limits.PAUSES[-1])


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
    """`read` the content of `url`, given a note on its age.

    A sound table is kept in the cache, even if it lacks the location.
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
        data = _after_queue(url)
        result = read(data, f"Downloaded on {time.strftime('%Y-%m-%d')}.")
    except DataError as error:
        is_sound = data is not None and isinstance(error, NotHere)
        try:
            if saved is None or (data is None and not isinstance(error, Unreachable)):
                raise
            result = read(path.read_bytes(), cached)
        except DataError as old:
            if data is not None and is_sound:
                _keep(data, path)
            raise old if isinstance(old, NotHere) and not is_sound else error from None
        warn(f"{error} Meanwhile the copy downloaded on {when} is used.")
        return result
    _keep(data, path)
    return result
