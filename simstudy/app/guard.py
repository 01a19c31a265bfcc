"""Keeping other sites' pages away from the app, and the app's page away from other sites."""

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

# Shiny compiles the conditions of its panels with `new Function`, and sets styles on elements.
_POLICY = (
    "default-src 'self'; script-src 'self' 'unsafe-eval'; style-src 'self' 'unsafe-inline'; "
    "img-src 'self' data:; connect-src 'self' ws://{host}; frame-ancestors 'none'; form-action 'none'; "
    "base-uri 'none'"
)


class Guard:
    """A foreign Host is another site's name pointed at this machine; a foreign Origin is its page."""

    def __init__(self, app: ASGIApp, port: int) -> None:
        self.app = app
        self.hosts = [name + f":{port}" * (port != 80) for name in ("127.0.0.1", "localhost")]

    def _admits(self, scope: Scope, headers: Headers) -> bool:
        hosts, origins = headers.getlist("host"), headers.getlist("origin")
        if len(hosts) != 1 or hosts[0] not in self.hosts:
            return False
        if scope["path"].startswith("/session/"):  # Shiny's own uploads have no limit
            return False
        # Browsers name the origin of everything but a plain GET.
        return origins == [f"http://{hosts[0]}"] or (not origins and scope.get("method") in ("GET", "HEAD"))

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        headers = Headers(scope=scope)

        async def send_with_policy(message: Message) -> None:
            if message["type"] == "http.response.start":
                added = MutableHeaders(scope=message)
                added["Content-Security-Policy"] = _POLICY.format(host=headers["host"])
                added["X-Content-Type-Options"] = "nosniff"
                added["Cache-Control"] = "no-cache"  # another version may be served here tomorrow
            await send(message)

        if self._admits(scope, headers):
            await self.app(scope, receive, send_with_policy)
        elif scope["type"] == "websocket":
            await send({"type": "websocket.close", "code": 1008})
        else:
            refusal = f"simstudy answers only its own page, http://{self.hosts[0]}/"
            await PlainTextResponse(refusal, 403)(scope, receive, send)
