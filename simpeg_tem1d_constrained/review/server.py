"""The web server of a review, which answers only its own page."""

import secrets
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import resources
from pathlib import Path
from typing import NamedTuple

import flask
import waitress
from bokeh.util.paths import static_path
from flask.json.provider import DefaultJSONProvider
from werkzeug.exceptions import HTTPException
from werkzeug.wrappers import Response

from ..errors import InputError
from . import requests, views
from .figures import line_figures
from .session import Review

HOST = "127.0.0.1"
MAX_REQUEST_BYTES = 2**21  # room to select every gate of a line

_WAIT = 5.0  # s for which a request for news is held
_THREADS = 8  # an open tab holds one
_TYPES = {".html": "text/html", ".js": "text/javascript", ".css": "text/css"}
_HEADERS = {
    # Bokeh styles its plots inline, and its icons are data.
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; connect-src 'self'; "
    "style-src 'self' 'unsafe-inline'; img-src data:; base-uri 'none'; form-action 'none'; "
    "frame-ancestors 'none'",
    "Cache-Control": "no-store",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


class Addresses(NamedTuple):
    """Where the page is."""

    page: str
    # Leads there once. It is for the browser's command line, which other users can see.
    once: str


@contextmanager
def serving(review: Review, port: int = 0) -> Iterator[Addresses]:
    """Serve the page on the loopback interface, from other threads, until the block ends."""
    token, ticket = secrets.token_urlsafe(24), secrets.token_urlsafe(24)
    app = create_app(review, token, ticket)
    try:
        server = waitress.create_server(
            app,
            host=HOST,
            port=port,
            threads=_THREADS,
            max_request_body_size=MAX_REQUEST_BYTES,
            max_request_header_size=2**15,
            ident="tem1d",
        )
    except OSError as error:
        raise InputError(f"port {port}: {error.strerror}; choose another with --port") from None
    port = int(server.effective_port)
    app.config["HOSTS"] = {f"{name}:{port}" for name in (HOST, "localhost")}
    loop = threading.Thread(target=server.run, daemon=True)
    loop.start()
    try:
        yield Addresses(*(f"http://{HOST}:{port}/{secret}/" for secret in (token, ticket)))
    finally:
        review.close()
        server.task_dispatcher.shutdown()
        # The sockets belong to the loop's thread, which ends when none is left.
        server.trigger.pull_trigger(lambda: waitress.wasyncore.close_all(server._map))
        loop.join(_WAIT)


def create_app(review: Review, token: str, ticket: str) -> flask.Flask:
    """The routes, all under ``/token/``; the ``HOSTS`` of its configuration are yet to be set."""
    app = flask.Flask(__name__, static_folder=None)
    app.config.update(MAX_CONTENT_LENGTH=MAX_REQUEST_BYTES, HOSTS=set())
    app.json = encoder = DefaultJSONProvider(app)
    encoder.sort_keys = False  # Bokeh defines each part where it first names it
    page = flask.Blueprint("page", __name__, url_prefix=f"/{token}")
    files, figures, tickets = _files(), line_figures(), [ticket]
    layout = views.Layout(review.read)

    @app.before_request
    def admit() -> Response | None:
        request = flask.request
        host, origin = request.headers.get("Host"), request.headers.get("Origin")
        own_origin = origin == f"http://{host}" or origin is None and request.method == "GET"
        if host not in app.config["HOSTS"] or not own_origin:
            flask.abort(403, "this server answers only its own page")
        given = request.path.removeprefix("/").partition("/")[0].encode()
        if secrets.compare_digest(given, token.encode()):
            return None
        if secrets.compare_digest(given, ticket.encode()) and tickets and tickets.pop():
            return flask.redirect(f"/{token}/")
        flask.abort(403, "open the address that tem1d review printed")

    @app.after_request
    def protect(response: Response) -> Response:
        response.headers.update(_HEADERS)
        return response

    @app.errorhandler(HTTPException)
    def refuse(error: HTTPException) -> tuple[dict[str, object], int]:
        return {"error": error.description}, error.code or 500

    @app.errorhandler(InputError)
    @app.errorhandler(OSError)
    def explain(error: Exception) -> tuple[dict[str, object], int]:
        return {"error": f"Nothing was changed: {error}"}, 400

    @page.get("/", defaults={"name": "review.html"})
    @page.get("/files/<name>")
    def file(name: str) -> Response:
        if name not in files:
            flask.abort(404)
        return flask.Response(files[name], mimetype=_TYPES[Path(name).suffix])

    @page.get("/survey")
    def survey() -> dict[str, object]:
        return views.survey(review, layout) | {"figures": figures}

    @page.get("/status")
    def status() -> dict[str, object]:
        review.wait_for_news(flask.request.args.get("after", -1, int), _WAIT)
        return views.status(review)

    @page.get("/lines/<int:number>")
    def line(number: int) -> dict[str, object]:
        if number >= len(layout.lines):
            flask.abort(404)
        return views.line(review.state, layout, number)

    @page.post("/<any(edit, undo, redo, settings, save):action>")
    def act(action: str) -> dict[str, object]:
        requests.carry_out(review, action, flask.request.get_json())
        return views.status(review)

    app.register_blueprint(page)
    return app


def _files() -> dict[str, bytes]:
    """All that can be fetched, read now, so that no request ever names a file on the disk."""
    package = resources.files(__name__.partition(".")[0])
    folders = package / "output" / "report_page", package / "review" / "page"
    entries = [entry for folder in folders for entry in folder.iterdir()]
    wanted = [e for e in entries if e.name.endswith((".js", ".css")) or e.name == "review.html"]
    return {e.name: e.read_bytes() for e in (*wanted, static_path() / "js" / "bokeh.min.js")}
