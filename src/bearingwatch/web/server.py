"""The routes, and listening."""

import socket
from collections.abc import Callable, Mapping
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import Annotated
from urllib.parse import quote

import uvicorn
from fastapi import Depends, FastAPI, Form, HTTPException, Query, Request
from fastapi.middleware.gzip import GZipMiddleware
from fastapi.responses import HTMLResponse, JSONResponse, PlainTextResponse, RedirectResponse, Response
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4

from bearingwatch.api.entries import Desk
from bearingwatch.errors import InputError
from bearingwatch.pipelines.places import find_workspace
from bearingwatch.report.month import Month
from bearingwatch.report.rendering import template
from bearingwatch.web.access import Access
from bearingwatch.web.form import Filled, form_section
from bearingwatch.web.guard import HeadAsGet, guard, refuse_other_sites_forms
from bearingwatch.web.investigating import Question, plots, rows_csv
from bearingwatch.web.vitals import Vitals, metrics_text

_TYPES = {".html": "text/html", ".csv": "text/csv", ".json": "application/json", ".png": "image/png"}


def create_app(workspace: Path, only: str | None, access: Access) -> FastAPI:
    """Build the server's application. With `only`, the other sites of the workspace are not served."""
    paths = find_workspace(workspace)
    results = paths.all_results.resolve()
    app = FastAPI(docs_url=None, redoc_url=None, openapi_url=None, dependencies=[Depends(refuse_other_sites_forms)])
    app.state.access = access
    app.add_middleware(GZipMiddleware, compresslevel=3)
    app.middleware("http")(guard)
    app.add_middleware(HeadAsGet)

    @app.exception_handler(InputError)
    def explain(_: Request, error: InputError) -> Response:
        return PlainTextResponse(error.line, 400)

    def desk(site: str) -> Desk:
        if site not in paths.sites() or only not in (None, site):
            raise HTTPException(404)
        return Desk(workspace, site)

    def vitals() -> list[Vitals]:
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
        if not any(only in (None, site) for site in paths.sites()):
            return PlainTextResponse("There are no results yet. They will be here once a run has ended.", 503)
        if only is None:
            return _linked(_content(results, "index.html").decode(), {"Monthly summaries": "summary"})
        query = request.url.query  # a program that keeps no cookies needs its token again
        return RedirectResponse(f"{quote(only)}/report.html" + (f"?{query}" if query else ""))

    def links(here: str) -> dict[str, str]:
        """Return the links from one of a site's pages to the others."""
        pages = {"All sites": "../index.html"} if only is None else {}
        pages |= {"Report": "report.html", "Record a visit": "logbook", "Monthly summaries": "summary"}
        return {name: address for name, address in pages.items() if address != here}

    def form(request: Request, site: str, filled: Filled, about: int = 0, error: str = "") -> str:
        return form_section(desk(site), access.form_key, access.signed_in(request.headers), filled, about, error)

    def logbook_page(request: Request, site: str, filled: Filled, about: int = 0, error: str = "") -> Response:
        page = template("logbook.html").render(site=site, section=form(request, site, filled, about, error))
        return _linked(page, links("logbook"), 400 if error else 200)

    @app.get("/summary")
    def summary(month: str = "") -> Response:
        page = Month.of(results, only, _month(month)).page(with_other_months=True)
        return _linked(page, {"Report" if only else "All sites": "index.html"})

    @app.get("/{site}/summary")
    def site_summary(site: str, month: str = "") -> Response:
        return _linked(Month.of(results, desk(site).site, _month(month)).page(with_other_months=True), links("summary"))

    @app.get("/{site}/")
    @app.get("/{site}/report.html")
    def report(request: Request, site: str) -> Response:
        start, end, rest = _content(results / desk(site).site, "report.html").decode().partition("</main>")
        page = "".join([start, form(request, site, Filled()), end, rest])
        return _linked(page, links("report.html"))

    @app.get("/{site}/logbook")
    def logbook(request: Request, site: str, entry: int = 0) -> Response:
        return logbook_page(request, site, Filled(), entry)

    @app.post("/{site}/log")
    def log(request: Request, site: str, filled: Annotated[Filled, Form()]) -> Response:
        by = access.signed_in(request.headers) or filled.by
        time = filled.time and filled.time + filled.offset
        try:
            entry = desk(site).record(filled.unit, filled.bearing, filled.event, by, time, filled.found, filled.note)
        except InputError as error:
            words = error.line.replace(" (--found)", "").replace(" (--by)", "")
            return logbook_page(request, site, filled, error=words)
        return RedirectResponse(f"logbook?entry={entry.number}", 303)

    @app.post("/{site}/withdraw")
    def withdraw(
        request: Request, site: str, number: Annotated[int, Form()], by: Annotated[str, Form()] = ""
    ) -> Response:
        desk(site).withdraw(number, access.signed_in(request.headers) or by)
        return RedirectResponse(f"logbook?entry={number}", 303)

    @app.get("/{site}/investigate")
    def investigate(site: str, question: Annotated[Question, Query()]) -> Response:
        return JSONResponse(plots(workspace, desk(site).site, question))

    @app.get("/{site}/rows.csv")
    def rows(site: str, question: Annotated[Question, Query()]) -> Response:
        name = quote(f"{question.unit}-{question.bearing}-{question.first}-{question.last}.csv", safe="")
        headers = {"Content-Disposition": f"attachment; filename*=UTF-8''{name}"}
        return Response(rows_csv(workspace, desk(site).site, question), headers=headers, media_type="text/csv")

    @app.get("/{site}/{name:path}")
    def result(site: str, name: str) -> Response:
        if (media_type := _TYPES.get(Path(name).suffix)) is None:
            raise HTTPException(404)
        return Response(_content(results / desk(site).site, name), media_type=media_type)

    return app


def _content(folder: Path, name: str) -> bytes:
    with suppress(OSError, ValueError):
        if (path := (folder / name).resolve()).is_relative_to(folder.resolve()):
            return path.read_bytes()
    raise HTTPException(404)


def _linked(page: str, links: Mapping[str, str], status: int = 200) -> Response:
    """Answer with a page, with links to the server's other pages at its top."""
    return HTMLResponse(page.replace("<body>", f"<body>{template('nav.html').render(links=links)}", 1), status)


def _month(text: str) -> datetime | None:
    try:
        return datetime.strptime(text, "%Y-%m") if text else None
    except ValueError as error:
        raise InputError(f"'{text}'", "is not a month.", "Write it like 2025-03.") from error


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
