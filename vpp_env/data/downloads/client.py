"""An HTTP client with timeouts, retries and a disk cache of responses."""

import hashlib
import json
import time
import warnings
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import requests
from urllib3.exceptions import InvalidHeader
from urllib3.util import Retry

from vpp_env.errors import InputError, VPPError
from vpp_env.files import write_file

TIMEOUTS_S = (15, 120)  # The connect timeout and the read timeout.
RETRY_WAITS_S = (1, 2, 4, 8, 16)
LONGEST_WAIT_S = 600
PASSING_STATUSES = (408, 429, 500, 502, 503, 504)


class DownloadError(VPPError):
    """A service that cannot be reached, or whose reply cannot be used."""


class Client:
    """An HTTP session and its cache. If `base_url` is given, it replaces the host in every request."""

    def __init__(self, cache: Path, base_url: str | None) -> None:
        if base_url is not None and not base_url.lower().startswith(("http://", "https://")):
            raise InputError(f"--base-url must begin with http:// or https://, unlike {base_url!r}")
        self._cache, self._base_url = cache, base_url
        self.session = requests.Session()
        self.session.headers["User-Agent"] = f"vpp-env/{version('vpp-env')}"

    def url(self, host: str, path: str) -> str:
        return (self._base_url or host).rstrip("/") + path

    def cache_file(self, url: str, form: Any = None) -> Path:
        request, suffix = (url, "json") if form is None else (url + json.dumps(form), "csv")
        return self._cache / f"{hashlib.sha256(request.encode()).hexdigest()[:20]}.{suffix}"

    def keep(self, url: str, form: Any, reply: bytes) -> None:
        write_file(self.cache_file(url, form), reply, overwrite=True)

    def fetch(self, url: str, form: Any = None) -> bytes:
        """Return the reply to a GET, or to a POST of `form` as JSON."""
        method = "GET" if form is None else "POST"
        # urllib3's own retries stop at the headers, so they would miss a reply that breaks off.
        for wait_s in (*RETRY_WAITS_S, None):
            asked_s = 0.0
            try:
                reply = self.session.request(method, url, json=form, timeout=TIMEOUTS_S)
            except requests.RequestException as error:
                cause = _cause(error)
            else:
                if reply.ok:
                    return reply.content
                cause = f"it answered {reply.status_code} {reply.reason}"
                if reply.status_code == 429 and (reset := _quota_reset(reply)):
                    raise DownloadError(f"{urlsplit(url).netloc}: the quota is spent, and resets at {reset}")
                if reply.status_code not in PASSING_STATUSES:
                    raise DownloadError(f"cannot get {url}: {cause}: {excerpt(reply.content)}")
                with suppress(InvalidHeader):
                    asked_s = Retry().parse_retry_after(reply.headers.get("Retry-After", "0"))
            if asked_s > LONGEST_WAIT_S:
                raise DownloadError(
                    f"cannot get {url}: {cause}, and asks to wait {asked_s / 60:,.0f} minutes"
                )
            if wait_s is not None:
                pause_s = max(wait_s, asked_s)
                warnings.warn(
                    f"{urlsplit(url).netloc}: {cause}; trying again in {pause_s:.0f} s", stacklevel=2
                )
                time.sleep(pause_s)
        raise DownloadError(f"cannot get {url} in {len(RETRY_WAITS_S) + 1} tries: {cause}")


def excerpt(reply: bytes) -> str:
    return repr(" ".join(reply[:200].decode(errors="replace").split()))


def _quota_reset(reply: requests.Response) -> str | None:
    """Return when a spent quota resets. Opendatasoft also sends the header while calls remain."""
    with suppress(ValueError, TypeError, LookupError):
        return str(reply.json()["reset_time"])
    spent = reply.headers.get("X-RateLimit-Remaining", "0") == "0"
    return reply.headers.get("X-RateLimit-Reset") if spent else None


def _cause(error: BaseException) -> str:
    """Return the message of the innermost exception, which is the most readable one."""
    while inner := error.__cause__ or error.__context__:
        error = inner
    return str(error) or type(error).__name__
