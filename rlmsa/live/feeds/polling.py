"""Polls one address. Keys may be anywhere in it, so only its host is ever shown or written."""

import os
import re
import time
from collections.abc import Mapping, Sequence
from email.utils import parsedate_to_datetime
from http import HTTPStatus
from importlib.metadata import version
from ipaddress import ip_address

import aiohttp
from yarl import URL

from rlmsa.live.feeds.messages import MOST_BYTES, TOO_LARGE, BadMessageError
from rlmsa.problem.clock import HOUR, MINUTE
from rlmsa.problem.errors import InputError

_TIMEOUT_SECONDS = 20
_MOST_REDIRECTS = 5
_LONGEST_BACKOFF = 5 * MINUTE
_LONGEST_RETRY_AFTER = HOUR
_REDIRECTS = 301, 302, 303, 307, 308
_VALIDATORS = {"ETag": "If-None-Match", "Last-Modified": "If-Modified-Since"}
_HEADER = re.compile(r"([\w!#$%&'*+.^`|~-]+)=([A-Za-z_]\w*)", re.ASCII)


def is_loopback(host: str) -> bool:
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def secret_from(flag: str, variable: str) -> str:
    """The message repeats nothing, since the user may have given the key itself."""
    value = os.environ.get(variable, "").strip()
    if not (value and value.isascii() and value.isprintable()):
        raise InputError(
            f"{flag}: its environment variable is not set to one line of ASCII text. Give the "
            "variable's name, and not the key itself."
        )
    return value


def headers_from(given: Sequence[str]) -> dict[str, str]:
    headers: dict[str, str] = {}
    for text in given:
        if (match := _HEADER.fullmatch(text)) is None:
            raise InputError(
                "--header: write the header's name, = and the name of the environment variable "
                "that holds its value, such as x-api-key=FEED_KEY."
            )
        if match[1].lower() in map(str.lower, headers):
            raise InputError(f"--header gives {match[1]} twice. Keep one.")
        headers[match[1]] = secret_from(f"--header {match[1]}", match[2])
    return headers


class Poller:
    """`pause` is how long to leave the server alone after the last fetch."""

    def __init__(
        self, number: int, address: str, headers: Mapping[str, str], seconds: float
    ) -> None:
        try:
            self._url = URL(address)
        except ValueError:
            self._url = URL()
        if self._url.scheme not in ("http", "https") or not self._url.host:
            raise InputError(
                f"--realtime: address {number} must start with http:// or https:// and a host. "
                "A folder or zip of messages goes with --replay."
            )
        self.number = number
        self.name = f"feed {number} ({self._url.host})"
        self.pause = self._seconds = seconds
        self._headers = headers
        self._validators: dict[str, str] = {}
        self._asked_to_wait = 0.0

    def session(self) -> aiohttp.ClientSession:
        return aiohttp.ClientSession(
            timeout=aiohttp.ClientTimeout(total=_TIMEOUT_SECONDS),
            headers={"User-Agent": f"rlmsa/{version('rlmsa')}"},
            trust_env=not is_loopback(self._url.host or ""),
        )

    async def fetch(self, session: aiohttp.ClientSession) -> bytes | None:
        """None if the server says that nothing has changed."""
        self._asked_to_wait = 0.0
        # No error's own text is passed on, since it holds the address.
        try:
            return await self._fetch(session)
        except TimeoutError:
            raise BadMessageError(f"did not answer within {_TIMEOUT_SECONDS} s") from None
        except aiohttp.ClientSSLError:
            raise BadMessageError("has a certificate that cannot be trusted") from None
        except aiohttp.ClientConnectorError:
            raise BadMessageError("cannot be reached") from None
        except (aiohttp.ClientError, OSError, ValueError) as error:
            if isinstance(error, BadMessageError):
                raise
            raise BadMessageError("broke off its answer") from None

    def succeeded(self) -> None:
        self.pause = self._seconds

    def failed(self) -> None:
        self._validators = {}
        doubled = min(2 * self.pause, max(_LONGEST_BACKOFF, self._seconds))
        self.pause = max(doubled, self._asked_to_wait)

    async def _fetch(self, session: aiohttp.ClientSession) -> bytes | None:
        url = self._url
        for _ in range(_MOST_REDIRECTS + 1):
            # A key goes to the server that it was given for, and to no other.
            keys = self._headers if url.origin() == self._url.origin() else {}
            headers = {**keys, **self._validators}
            async with session.get(url, headers=headers, allow_redirects=False) as response:
                if response.status in _REDIRECTS and "Location" in response.headers:
                    url = url.join(URL(response.headers["Location"]))
                    continue
                return await self._body(response)
        raise BadMessageError("redirects without end")

    async def _body(self, response: aiohttp.ClientResponse) -> bytes | None:
        if response.status == HTTPStatus.NOT_MODIFIED:
            return None
        if response.status != HTTPStatus.OK:
            self._asked_to_wait = _retry_after(response.headers.get("Retry-After", ""))
            raise BadMessageError(_refusal(response.status))
        body = bytearray()
        async for piece in response.content.iter_any():
            body += piece
            if len(body) > MOST_BYTES:
                raise BadMessageError(TOO_LARGE)
        given = response.headers
        self._validators = {ask: given[name] for name, ask in _VALIDATORS.items() if name in given}
        return bytes(body)


def _refusal(status: int) -> str:
    if status == HTTPStatus.TOO_MANY_REQUESTS:
        return "limits our rate (HTTP 429), so it is asked less often"
    if status in (HTTPStatus.UNAUTHORIZED, HTTPStatus.FORBIDDEN):
        return f"refuses us (HTTP {status}), and may need a key by --header"
    return f"answers HTTP {status}"


def _retry_after(text: str) -> float:
    try:
        seconds = (
            int(text) if text.isdigit() else parsedate_to_datetime(text).timestamp() - time.time()
        )
    except ValueError:
        return 0.0
    return min(seconds, _LONGEST_RETRY_AFTER)
