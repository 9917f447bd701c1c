"""The page and its API."""

import hmac
import json
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from importlib.resources import files
from typing import Any, NamedTuple

from aiohttp import web
from aiohttp.typedefs import Handler
from yarl import URL

from rlmsa.live.advice.advice import ACCEPTED, DECLINED
from rlmsa.live.feeds.polling import is_loopback
from rlmsa.live.room import ClosedError
from rlmsa.live.service import Service
from rlmsa.live.view import advice_of
from rlmsa.problem.errors import InputError

_MOST_REQUEST_BYTES = 10_000
_CLOSING_SECONDS = 1
_ANSWERS = {"accept": ACCEPTED, "decline": DECLINED}
_FILES = {
    "/": ("index.html", "text/html"),
    "/page.css": ("page.css", "text/css"),
    "/page.js": ("page.js", "text/javascript"),
}
_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; "
    "connect-src 'self'; img-src data:; frame-ancestors 'none'; form-action 'none'; "
    "base-uri 'none'",
    "X-Content-Type-Options": "nosniff",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-store",
}


class Listening(NamedTuple):
    host: str
    port: int
    token: str | None = None


def _refusal(status: int, why: str) -> web.Response:
    return web.json_response({"error": why}, status=status)


class _Routes:
    def __init__(self, service: Service, token: str | None) -> None:
        self._service = service
        self._token = token

    @web.middleware
    async def guard(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        response: web.StreamResponse
        try:
            refusal = self._turn_away(request)
            response = await handler(request) if refusal is None else refusal
        except web.HTTPException as error:
            response = _refusal(error.status, f"{error.reason}.")
        except ClosedError as error:
            response = _refusal(409, str(error))
        except KeyError as error:
            response = _refusal(404, error.args[0])
        except InputError as error:
            response = _refusal(500, f"It holds for now, but could not be saved: {error}")
        except ValueError as error:
            response = _refusal(400, str(error))
        response.headers.update(_HEADERS)
        return response

    def _turn_away(self, request: web.Request) -> web.Response | None:
        # Another site can point a name of its own at this machine, and would then count as ours.
        if self._token is None and not is_loopback(request.url.host or ""):
            return _refusal(403, "Without a token, this answers only to a loopback address.")
        if self._token is not None and request.path.startswith("/api/"):
            given = request.headers.get("Authorization", "").encode(errors="replace")
            if not hmac.compare_digest(given, f"Bearer {self._token}".encode()):
                return _refusal(401, "This needs the header Authorization: Bearer TOKEN.")
        if request.method != "POST":
            return None
        origin = request.headers.get("Origin")
        is_ours = origin is None or URL(origin).raw_authority.lower() == request.host.lower()
        if not is_ours or request.headers.get("Sec-Fetch-Site", "none") not in (
            "none",
            "same-origin",
        ):
            return _refusal(403, "Only rlmsa's own page may post.")
        if request.content_type != "application/json":
            return _refusal(415, "Send JSON, with the header Content-Type: application/json.")
        return None

    async def file(self, request: web.Request) -> web.Response:
        name, kind = _FILES[request.path]
        body = (files("rlmsa.live") / "page" / name).read_bytes()
        return web.Response(body=body, content_type=kind, charset="utf-8")

    async def health(self, request: web.Request) -> web.Response:
        health = self._service.health()
        return web.json_response(health, status=200 if health["ok"] else 503)

    async def state(self, request: web.Request) -> web.Response:
        self._service.is_seen.set()
        return web.Response(body=self._service.state, content_type="application/json")

    async def advice(self, request: web.Request) -> web.Response:
        room = self._service.room
        every = await self._service.call(lambda: [advice_of(room, one) for one in room.advice()])
        return web.json_response(every)

    async def answer(self, request: web.Request) -> web.Response:
        service, given = self._service, (await _body(request)).get("answer")
        if not isinstance(given, str) or given not in _ANSWERS:
            raise ValueError('Send {"answer": "accept"} or {"answer": "decline"}.')
        room, number = service.room, int(request.match_info["id"])
        try:
            told = await service.call(
                lambda: advice_of(room, room.answer(number, _ANSWERS[given], service.now))
            )
        finally:
            await service.publish()
        return web.json_response(told)

    async def charge(self, request: web.Request) -> web.Response:
        service, given = self._service, await _body(request)
        bus, amounts = given.get("bus"), [given.get("kwh"), given.get("percent")]
        numbers = [one for one in amounts if type(one) in (int, float)]
        if type(bus) not in (str, int) or len(numbers) != 1 or None not in amounts:
            raise ValueError('Send {"bus": "104", "kwh": 180} or {"bus": "104", "percent": 60}.')
        kwh = await service.call(service.room.post_charge, str(bus), *amounts, service.now)
        await service.publish()
        return web.json_response({"bus": bus, "kwh": kwh})


async def _body(request: web.Request) -> dict[str, Any]:
    try:
        # A whole number may be too long to become a float.
        given = json.loads(await request.read(), parse_int=lambda text: int(text[:300]))
    except (ValueError, RecursionError):
        given = None
    if not isinstance(given, dict):
        raise ValueError("The body is not a JSON object.")
    return given


@asynccontextmanager
async def serving(app: web.Application, host: str, port: int) -> AsyncIterator[URL]:
    runner = web.AppRunner(app, access_log=None, shutdown_timeout=_CLOSING_SECONDS)
    await runner.setup()
    try:
        try:
            await web.TCPSite(runner, host, port).start()
        except (OSError, UnicodeError):
            raise InputError(
                f"cannot listen on {host}, port {port}. Is another rlmsa running? Choose another "
                "--port or --host."
            ) from None
        yield URL.build(scheme="http", host=host, port=runner.addresses[0][1], path="/")
    finally:
        await runner.cleanup()


def control_room_app(service: Service, token: str | None) -> web.Application:
    routes = _Routes(service, token)
    app = web.Application(middlewares=[routes.guard], client_max_size=_MOST_REQUEST_BYTES)
    app.add_routes(
        [
            *(web.get(path, routes.file) for path in _FILES),
            web.get("/health", routes.health),
            web.get("/api/state", routes.state),
            web.get("/api/advice", routes.advice),
            web.post(r"/api/advice/{id:\d{1,12}}", routes.answer),
            web.post("/api/charge", routes.charge),
        ]
    )
    return app
