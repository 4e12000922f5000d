"""Serves the page, the state that it polls, and the changes that it posts."""

import asyncio
import json
import logging
import re
import threading
from pathlib import Path
from typing import Any, Protocol

from tornado.httpserver import HTTPServer
from tornado.web import Application, HTTPError, RequestHandler, StaticFileHandler

from emulator.panel.typed import typed_bytes
from emulator.transports.network import LOOPBACK, listen
from firmware_model.errors import DopplerHilError, InputError

_STATIC = Path(__file__).parent / "static"
_OWN_HOST = re.compile(r"(127\.0\.0\.1|localhost)(:\d+)?")  # any port, so that a tunnel works
_MAX_BODY_BYTES = 1 << 15
_BODIES = {
    "adjust": '{"name": NAME, "value": VALUE}',
    "pause": '{"paused": true or false}',
    "send": '{"text": TEXT, "form": "text" or "hex"}',
}


class Backing(Protocol):
    """What the site asks of `Panel`."""

    def state(self) -> dict[str, Any]: ...

    def adjust(self, name: str, value: float) -> None: ...

    def pause(self, paused: bool) -> None: ...

    def send(self, data: bytes) -> None: ...


class Site:
    """Listens from its construction, and answers in a thread of its own between `start` and `stop`."""

    def __init__(self, panel: Backing, number: int) -> None:
        self._panel, self._socket = panel, listen(number)
        self._socket.setblocking(False)
        self.url = f"http://{LOOPBACK}:{self._socket.getsockname()[1]}/"

    def start(self) -> None:
        self._loop = asyncio.SelectorEventLoop()
        self._done = asyncio.Event()
        self._thread = threading.Thread(target=self._run, name="doppler-hil panel", daemon=True)
        self._thread.start()

    def _run(self) -> None:
        with asyncio.Runner(loop_factory=lambda: self._loop) as runner:
            runner.run(self._serve())

    async def _serve(self) -> None:
        logging.getLogger("tornado.general").setLevel(logging.ERROR)  # a refusal is told to its client
        routes: list[Any] = [
            ("/state", _State, {"panel": self._panel}),
            ("/(adjust|pause|send)", _Change, {"panel": self._panel}),
            ("/(.*)", _Files, {"path": _STATIC, "default_filename": "index.html"}),
        ]
        http = HTTPServer(Application(routes, log_function=lambda _: None), max_body_size=_MAX_BODY_BYTES)
        http.add_socket(self._socket)
        await self._done.wait()
        http.stop()
        await http.close_all_connections()

    def stop(self) -> None:
        self._loop.call_soon_threadsafe(self._done.set)
        self._thread.join()


class _Guarded(RequestHandler):
    """Refuses requests that come from other web sites.

    Any page in the user's browser can send requests to loopback, or point its own host name at it.
    """

    def set_default_headers(self) -> None:
        self.set_header("Content-Security-Policy", "default-src 'self'; frame-ancestors 'none'")
        self.set_header("X-Content-Type-Options", "nosniff")
        self.set_header("Cross-Origin-Resource-Policy", "same-origin")
        self.set_header("Cross-Origin-Opener-Policy", "same-origin")
        self.set_header("Cache-Control", "no-store")

    def prepare(self) -> None:
        headers = self.request.headers
        host = headers.get("Host", "")
        if (
            not _OWN_HOST.fullmatch(host)
            or headers.get("Origin", f"http://{host}") != f"http://{host}"
            or not (
                headers.get("Sec-Fetch-Site", "none") in ("none", "same-origin") or self._follows_a_link()
            )
        ):
            raise HTTPError(403)

    def _follows_a_link(self) -> bool:
        """Opening the page in a tab changes nothing, and the page that had the link cannot read it."""
        request = self.request
        return (
            request.method == "GET"
            and request.path in ("/", "/index.html")
            and request.headers.get("Sec-Fetch-Mode") == "navigate"
            and request.headers.get("Sec-Fetch-Dest", "document") == "document"
        )


class _Files(_Guarded, StaticFileHandler):
    def get_content_type(self) -> str:
        # The system's own table may call a script text/plain, which a browser will not run as a module.
        kinds = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
        return f"{kinds[Path(self.absolute_path or '').suffix]}; charset=utf-8"


class _PanelHandler(_Guarded):
    def initialize(self, panel: Backing) -> None:
        self.panel = panel


class _State(_PanelHandler):
    def get(self) -> None:
        self.write(self.panel.state())


class _Change(_PanelHandler):
    def post(self, action: str) -> None:
        # A form on another site cannot send this type.
        if not self.request.headers.get("Content-Type", "").startswith("application/json"):
            raise HTTPError(415)
        try:
            self._change(action)
        except DopplerHilError as error:
            self.set_status(400)
            self.write({"error": str(error)})

    def _change(self, action: str) -> None:
        try:
            body = json.loads(self.request.body)
        except (ValueError, RecursionError):
            body = None
        match action, body:
            case "adjust", {"name": str(name), "value": value}:
                self.panel.adjust(name, value)
            case "pause", {"paused": bool(paused)}:
                self.panel.pause(paused)
            case "send", {"text": str(text), "form": str(form)}:
                self.panel.send(typed_bytes(text, form))
            case _:
                raise InputError(f"Send {_BODIES[action]}.")
