"""The routes, and listening."""

import socket
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Annotated, get_args
from urllib.parse import quote

import uvicorn
from fastapi import Depends, FastAPI, Form, HTTPException, Request
from fastapi.middleware.gzip import GZipMiddleware
from fastapi.responses import HTMLResponse, PlainTextResponse, RedirectResponse, Response
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4
from pydantic import BaseModel

from bearingwatch.api.entries import ALL_BEARINGS, LONGEST_NAME, LONGEST_NOTE, Desk, effect
from bearingwatch.errors import InputError
from bearingwatch.report.month import Month
from bearingwatch.report.rendering import template
from bearingwatch.site.logbook import Found, Work
from bearingwatch.storage.paths import Workspace
from bearingwatch.web.access import Access
from bearingwatch.web.guard import HeadAsGet, guard, refuse_other_sites_forms
from bearingwatch.web.vitals import Vitals, metrics_text

_LISTED_ENTRIES = 20
_TYPES = {".html": "text/html", ".csv": "text/csv", ".json": "application/json", ".png": "image/png"}


class Filled(BaseModel):
    """The form. `offset` is the browser's from UTC at that `time`, as in +02:00."""

    unit: str = ""
    bearing: str = ""
    event: str = ""
    by: str = ""
    time: str = ""
    offset: str = ""
    found: str = ""
    note: str = ""


def create_app(workspace: Path, only: str | None, access: Access) -> FastAPI:
    """With `only`, the other sites of the workspace are not served."""
    results = Workspace(workspace).all_results.resolve()
    app = FastAPI(docs_url=None, redoc_url=None, openapi_url=None, dependencies=[Depends(refuse_other_sites_forms)])
    app.state.access = access
    app.add_middleware(GZipMiddleware, compresslevel=3)
    app.middleware("http")(guard)
    app.add_middleware(HeadAsGet)

    @app.exception_handler(InputError)
    def explain(_: Request, error: InputError) -> Response:
        return PlainTextResponse(error.line, 400)

    def desk(site: str) -> Desk:
        if site not in Workspace(workspace).sites() or only not in (None, site):
            raise HTTPException(404)
        return Desk(workspace, site)

    def vitals() -> list[Vitals]:
        paths = Workspace(workspace)
        return [Vitals.read(paths, site) for site in ([only] if only else paths.sites())]

    @app.get("/healthz")
    def healthz() -> Response:
        sites = vitals()
        faults = [f"{one.site}: {fault}" for one in sites for fault in one.faults()] if sites else ["no results"]
        return PlainTextResponse("\n".join(faults or ["ok"]) + "\n", 503 if faults else 200)

    @app.get("/metrics")
    def metrics() -> Response:
        return Response(metrics_text(vitals()), media_type=CONTENT_TYPE_PLAIN_0_0_4)

    @app.get("/")
    @app.get("/index.html")
    def front_page(request: Request) -> Response:
        if not any(only in (None, site) for site in Workspace(workspace).sites()):
            return PlainTextResponse("There are no results yet. They will be here once a run has ended.", 503)
        if only is None:
            return _file(results, "index.html")
        query = request.url.query  # a program that keeps no cookies needs its token again
        return RedirectResponse(f"{quote(only)}/report.html" + (f"?{query}" if query else ""))

    @app.get("/summary")
    def summary() -> Response:
        return HTMLResponse(Month.of(results, only).page())

    @app.get("/{site}/summary")
    def site_summary(site: str) -> Response:
        return HTMLResponse(Month.of(results, desk(site).site).page())

    @app.get("/{site}/")
    @app.get("/{site}/report.html")
    def report(request: Request, site: str, recorded: int = 0) -> Response:
        return _with_form(request, desk(site), Filled(), recorded)

    @app.post("/{site}/log")
    def log(request: Request, site: str, filled: Annotated[Filled, Form()]) -> Response:
        by = access.signed_in(request.headers) or filled.by
        time = filled.time and filled.time + filled.offset
        try:
            entry = desk(site).record(filled.unit, filled.bearing, filled.event, by, time, filled.found, filled.note)
        except InputError as error:
            return _with_form(
                request, desk(site), filled, error=error.line.replace(" (--found)", "").replace(" (--by)", "")
            )
        return RedirectResponse(f"report.html?recorded={entry.number}#record", 303)

    @app.post("/{site}/withdraw")
    def withdraw(
        request: Request, site: str, number: Annotated[int, Form()], by: Annotated[str, Form()] = ""
    ) -> Response:
        desk(site).withdraw(number, access.signed_in(request.headers) or by)
        return RedirectResponse("report.html#record", 303)

    @app.get("/{site}/{name:path}")
    def result(site: str, name: str) -> Response:
        return _file(results / desk(site).site, name)

    return app


def _file(folder: Path, name: str) -> Response:
    try:
        if (path := (folder / name).resolve()).is_relative_to(folder.resolve()):
            return Response(path.read_bytes(), media_type=_TYPES[path.suffix])
    except (OSError, KeyError, ValueError):
        pass
    raise HTTPException(404)


def _with_form(request: Request, desk: Desk, filled: Filled, recorded: int = 0, error: str = "") -> Response:
    """The report as it is stored, with the form and the latest entries at the end of its main part."""
    entries, bearings = desk.logbook.entries(), desk.bearings()
    choices: Mapping[str, object] = {
        "units": list(dict.fromkeys(unit for unit, _ in bearings)),
        "bearings": [*dict.fromkeys(name for _, name in bearings if name), ALL_BEARINGS],
        "works": get_args(Work),
        "findings": get_args(Found),
    }
    form = template("form.html").render(
        **choices,
        filled=filled,
        key=request.app.state.access.form_key,
        signed_in=request.app.state.access.signed_in(request.headers),
        error=error,
        recorded=next(
            (f"Entry {recorded} is recorded. {effect(one)}." for one in entries if one.number == recorded), ""
        ),
        entries=entries[::-1][:_LISTED_ENTRIES],
        longest={"note": LONGEST_NOTE, "by": LONGEST_NAME},
    )
    page = (Workspace(desk.workspace).results(desk.site) / "report.html").read_text(encoding="utf-8")
    return HTMLResponse(page.replace("</main>", f"{form}</main>", 1), 400 if error else 200)


def listen(
    workspace: Path, only: str | None, access: Access, host: str, port: int, announce: Callable[[str], None]
) -> None:
    """Serve until the process is stopped. `announce` is given the address once the port is open."""
    try:
        door = socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except OSError as error:
        raise InputError(
            f"{host}:{port}", f"cannot be listened on ({error.strerror}).", "Try another --port."
        ) from error
    with door:
        announce(f"http://{f'[{host}]' if ':' in host else host}:{door.getsockname()[1]}/")
        settings = uvicorn.Config(create_app(workspace, only, access), log_level="warning", proxy_headers=False)
        uvicorn.Server(settings).run([door])
