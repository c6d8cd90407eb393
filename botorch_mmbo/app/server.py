"""Serving the page to this machine's browser, and to nobody else."""

import socket
import sys
import webbrowser
from pathlib import Path

import uvicorn
from fastapi import FastAPI
from nicegui import ui
from starlette.datastructures import Headers, MutableHeaders
from starlette.formparsers import MultiPartParser
from starlette.responses import PlainTextResponse, RedirectResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send
from starlette.websockets import WebSocketClose

from botorch_mmbo.app import answers
from botorch_mmbo.app.batch import BatchScreen
from botorch_mmbo.app.bench import Bench
from botorch_mmbo.app.columns import ColumnsScreen
from botorch_mmbo.app.results import ResultsScreen
from botorch_mmbo.app.screen import Screen
from botorch_mmbo.app.setup import SetupScreen
from botorch_mmbo.app.start import StartScreen
from botorch_mmbo.table.folder.folder import SPACE, TABLE, Folder
from botorch_mmbo.table.reading.content import MAX_MEGABYTES

_LOOPBACK = "127.0.0.1"
_SCREENS: list[type[Screen]] = [StartScreen, ColumnsScreen, SetupScreen, BatchScreen, ResultsScreen, *answers.SCREENS]
# The page can reach nothing but its own server, and no other page can frame it.
_POLICY = "default-src 'self' 'unsafe-inline' 'unsafe-eval' data: blob:; frame-ancestors 'none'"
_PATIENCE = 600  # seconds. A large table keeps the server from answering for a while


def serve(folder: Path, port: int, no_browser: bool) -> None:
    """It has the process to itself, until it is interrupted."""
    if not 0 <= port < 2**16:
        raise ValueError(f"--port must be from 1 to 65535, not {port}.")
    try:
        listener = socket.create_server((_LOOPBACK, port))
    except OSError as error:
        raise ValueError(
            f"Port {port} cannot be used: {error.strerror}. Choose another, or leave --port out."
        ) from None
    folder.mkdir(parents=True, exist_ok=True)
    bench, port = Bench(Folder(folder)), listener.getsockname()[1]
    MultiPartParser.spool_max_size = MAX_MEGABYTES * 10**6  # or an upload would go to a file outside the folder
    server = FastAPI(openapi_url=None)
    server.add_middleware(_OwnPageOnly, port=port)
    server.get("/")(lambda: RedirectResponse(_first_screen(bench.folder).path))
    _keep_controls_still()
    for screen in _SCREENS:
        _route(screen, bench)
    ui.run_with(
        server,
        language="en-US",
        tailwind=False,
        binding_refresh_interval=None,
        reconnect_timeout=60,
        gzip_middleware_factory=None,
        show_welcome_message=False,
    )
    address = f"http://{_LOOPBACK}:{port}/"
    print(
        f"The page for {bench.folder.path} is at {address}\nPress Ctrl+C here to stop it.", file=sys.stderr, flush=True
    )
    if not no_browser:
        webbrowser.open(address)
    bench.warm_up()
    uvicorn.Server(uvicorn.Config(server, log_level="warning", timeout_graceful_shutdown=2)).run([listener])


def _keep_controls_still() -> None:
    """While a form zooms in or unfolds, a quick click misses its field and the first keys are lost."""
    ui.dialog.default_props("transition-duration=0")
    ui.select.default_props("transition-duration=0")
    ui.expansion.default_props(":duration=0")


def _route(screen: type[Screen], bench: Bench) -> None:
    @ui.page(screen.path, response_timeout=_PATIENCE)
    async def visit() -> None:
        await screen(bench).refresh()


def _first_screen(folder: Folder) -> type[Screen]:
    if folder.has(TABLE) and folder.has(SPACE):
        return BatchScreen
    return ColumnsScreen if folder.has(TABLE) else SetupScreen if folder.has(SPACE) else StartScreen


class _OwnPageOnly:
    """Refuses what another site sends through the browser, also under a name of its own for this address."""

    def __init__(self, app: ASGIApp, port: int) -> None:
        self._app = app
        self._hosts = {f"{name}:{port}".removesuffix(":80") for name in (_LOOPBACK, "localhost")}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def with_policy(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message)["Content-Security-Policy"] = _POLICY
            await send(message)

        if scope["type"] == "lifespan" or self._is_own(Headers(scope=scope)):
            await self._app(scope, receive, with_policy)
        elif scope["type"] == "http":
            await PlainTextResponse("Open this page by typing its address.", 403)(scope, receive, send)
        else:
            await WebSocketClose()(scope, receive, send)

    def _is_own(self, headers: Headers) -> bool:
        own = f"http://{headers.get('host')}"
        is_from_here = headers.get("sec-fetch-site", "none") in ("none", "same-origin")
        return headers.get("host") in self._hosts and headers.get("origin", own) == own and is_from_here
