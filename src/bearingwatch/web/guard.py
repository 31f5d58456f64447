"""What every request passes through before it reaches a route."""

from collections.abc import Awaitable, Callable
from urllib.parse import urlencode

from fastapi import HTTPException, Request
from fastapi.responses import PlainTextResponse, RedirectResponse, Response
from starlette.types import ASGIApp, Receive, Scope, Send

from bearingwatch.web.access import Access, is_embedded

#: These name no turbine, and probes and scrapers get them without the token.
_OPEN_PATHS = ("/healthz", "/metrics")
_LONGEST_REQUEST = 2**16
_COOKIE_LIFE_S = 30 * 24 * 3600
_HEADERS = {
    "Content-Security-Policy": "frame-ancestors 'none'; form-action 'self'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}


async def guard(request: Request, answer: Callable[[Request], Awaitable[Response]]) -> Response:
    """Turn away what may not be answered, and sign in a browser that comes by a link with the token."""
    access: Access = request.app.state.access
    if (response := _refusal(request, access)) is None:
        by_link = request.method == "GET" and access.is_in_link(request)
        is_browser = "text/html" in request.headers.get("accept", "")
        response = _without_token(request) if by_link and is_browser else await answer(request)
        if by_link:
            is_secure = request.headers.get("x-forwarded-proto") == "https"
            response.set_cookie(*access.cookie, _COOKIE_LIFE_S, secure=is_secure, httponly=True, samesite="lax")
    response.headers.update(_HEADERS)
    return response


def _refusal(request: Request, access: Access) -> Response | None:
    if not access.goes_by(request.headers.get("host", "")):
        return PlainTextResponse("This server does not go by that name. See --allow-host.", 400)
    if is_embedded(request.headers):
        return PlainTextResponse("Requests from other sites are refused.", 403)
    if request.scope["path"] not in _OPEN_PATHS and not access.admits(request):
        words = "Open the link that `serve` printed, or give the token as the password, with any user name."
        return PlainTextResponse(words, 401, {"WWW-Authenticate": 'Basic realm="bearingwatch"'})
    length = request.headers.get("content-length", "")
    if request.method == "POST" and not (length.isdigit() and int(length) <= _LONGEST_REQUEST):
        return PlainTextResponse("That is too long.", 413)
    return None


def _without_token(request: Request) -> Response:
    """Lead to the same page, so that the token is not left in the address bar for the reader to pass on."""
    query = urlencode([(name, value) for name, value in request.query_params.multi_items() if name != "token"])
    page = request.scope["raw_path"].decode("latin-1").rpartition("/")[2]  # a proxy may have cut off a prefix
    return RedirectResponse(f"./{page}?{query}" if query else f"./{page}")


async def refuse_other_sites_forms(request: Request) -> None:
    """Raise 403 for a form that another site's page has made a signed-in browser send."""
    if request.method == "POST":
        key = str((await request.form()).get("key", ""))
        if not request.app.state.access.is_from_our_page(request.headers, key):
            raise HTTPException(403, "Requests from other sites are refused.")


class HeadAsGet:
    """Lets the routes for GET answer HEAD. The server then sends the headers alone."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        await self._app({**scope, "method": "GET"} if scope.get("method") == "HEAD" else scope, receive, send)
