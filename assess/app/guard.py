"""Only the browser that was given the printed address may use the app."""

import secrets
from typing import Any

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import PlainTextResponse

from assess.data import limits

HEADERS = {
    "content-security-policy": "default-src 'self' 'unsafe-inline' data:; frame-ancestors 'none'",
    "referrer-policy": "same-origin",
    "x-content-type-options": "nosniff",
}


class Guard:
    """The token leads every path. A cookie would be sent to any other port of this computer too."""

    def __init__(self, app: Any, port: int, token: str) -> None:
        self.app, self.token = app, token
        self.hosts = {f"127.0.0.1:{port}", f"localhost:{port}"}

    def _refusal(self, scope: Any) -> tuple[int, str] | None:
        headers, (_, token, *_) = Headers(scope=scope), f"{scope['path']}/".split("/")
        if (host := headers.get("host")) not in self.hosts or headers.get(
            "origin", f"http://{host}"
        ) != f"http://{host}":
            return 403, "This app answers only its own pages, at the address that assess app printed."
        if not secrets.compare_digest(token.encode(), self.token.encode()):
            return 403, "Use the whole address that assess app printed."
        if "transfer-encoding" in headers or int(headers.get("content-length", 0)) > limits.FILE_BYTES:
            return (
                413,
                f"This file is over the limit of {limits.FILE_BYTES // 10**6} MB. Is it the right file?",
            )
        return None

    async def __call__(self, scope: Any, receive: Any, send: Any) -> None:
        async def with_headers(message: Any) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(HEADERS)
            await send(message)

        if scope["type"] == "lifespan" or not (refusal := self._refusal(scope)):
            await self.app(scope, receive, with_headers)
        elif scope["type"] == "websocket":
            await send({"type": "websocket.close"})
        else:
            await PlainTextResponse(refusal[1], refusal[0])(scope, receive, with_headers)
