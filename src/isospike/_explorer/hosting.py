"""A Bokeh server on its own thread that answers only this machine's browser, at its own address."""

import asyncio
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from socket import socket
from threading import Thread
from typing import Any

from bokeh.document import Document
from bokeh.resources import Resources
from bokeh.server.server import BaseServer
from bokeh.server.tornado import BokehTornado
from bokeh.util.token import generate_secret_key
from tornado.httpserver import HTTPServer
from tornado.httputil import HTTPServerRequest
from tornado.ioloop import IOLoop
from tornado.netutil import bind_sockets
from tornado.web import ErrorHandler, OutputTransform

import isospike as iso

LOOPBACK = "127.0.0.1"
_LARGEST_MESSAGE = 1 << 20


class _Site(BokehTornado):
    def __init__(self, page: Callable[[Document], Any], port: int) -> None:
        self._hosts = [f"{LOOPBACK}:{port}", f"localhost:{port}"]
        super().__init__(
            page,
            extra_websocket_origins=self._hosts,
            websocket_max_message_size_bytes=_LARGEST_MESSAGE,
            sign_sessions=True,
            secret_key=generate_secret_key().encode(),
            # A closed page's work is cancelled when it is found unused.
            check_unused_sessions_milliseconds=2000,
        )
        self.add_transform(_Unframed)

    def find_handler(self, request: HTTPServerRequest, **options: Any) -> Any:
        if self._is_ours(request):
            return super().find_handler(request, **options)
        return self.get_handler_delegate(request, ErrorHandler, {"status_code": 403})

    def _is_ours(self, request: HTTPServerRequest) -> bool:
        """Another site can make a browser send a request here, but not with these headers."""
        headers = request.headers
        origin = headers.get("Origin")
        from_elsewhere = headers.get("Sec-Fetch-Site", "none") not in ("none", "same-origin")
        return (
            headers.get("Host", "").lower() in self._hosts
            and origin in (None, *(f"http://{host}" for host in self._hosts))
            and (not from_elsewhere or headers.get("Sec-Fetch-Dest") == "document")
        )

    def resources(self, absolute_url: Any = None) -> Any:
        """Bokeh's scripts from this server whatever the environment says, and only those the page uses."""
        return Resources(mode="server", root_url="/", components=["bokeh", "bokeh-widgets"], log_level="warn")


class _Unframed(OutputTransform):
    def transform_first_chunk(self, status_code: int, headers: Any, chunk: bytes, finishing: bool) -> Any:
        headers["X-Frame-Options"] = "DENY"
        return status_code, headers, chunk


def listen(port: int) -> list[socket]:
    """Take a port on the loopback interface; 0 takes any that is free."""
    if not isinstance(port, int) or not 0 <= port <= 65535:
        raise iso.InputError(f"port must be a whole number from 0 to 65535, not {port!r}.")
    try:
        return bind_sockets(port, LOOPBACK)
    except OSError as error:
        cause = (error.strerror or "refused").lower()
        raise iso.InputError(f"port {port} cannot be used: {cause}. Choose another with --port.") from None


@contextmanager
def hosted(page: Callable[[Document], Any], sockets: list[socket]) -> Iterator[str]:
    """Serve until the block ends, and give the address. The thread lets this work in a notebook too."""
    port = sockets[0].getsockname()[1]
    started: Future[Callable[[], object]] = Future()

    async def serve() -> None:
        try:
            site, stopping, loop = _Site(page, port), asyncio.Event(), IOLoop.current()
            http = HTTPServer(site, max_body_size=_LARGEST_MESSAGE)
            http.add_sockets(sockets)
            server = BaseServer(loop, site, http)
            server.start()
        except Exception as error:
            started.set_exception(error)
            return
        started.set_result(lambda: loop.add_callback(stopping.set))
        await stopping.wait()
        server.stop()

    thread = Thread(target=lambda: asyncio.run(serve()), name="isospike-server", daemon=True)
    thread.start()
    stop = started.result()
    try:
        yield f"http://{LOOPBACK}:{port}/"
    finally:
        stop()
        thread.join(2)
