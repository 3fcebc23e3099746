"""The server, on its own loopback port, answers only its own page."""

import http.client
import json
import socket
from urllib.parse import urlsplit

import pytest
from reviews import QUICK

import simpeg_tem1d_constrained as tem
from simpeg_tem1d_constrained.cli.options import ReadOptions
from simpeg_tem1d_constrained.cli.review import start
from simpeg_tem1d_constrained.review import views
from simpeg_tem1d_constrained.review.server import MAX_REQUEST_BYTES, serving

DROP = {"action": "drop", "stations": [0]}


@pytest.fixture(scope="module")
def served(data, tmp_path_factory):
    review = start([data], tmp_path_factory.mktemp("served"), ReadOptions(), dict(QUICK))
    with serving(review) as addresses:
        yield review, addresses


def ask(address, path="", body=None, **headers):
    url = urlsplit(address)
    connection = http.client.HTTPConnection(url.hostname, url.port, timeout=20)
    own = {"Origin": f"http://{url.netloc}", "Content-Type": "application/json"} if body else {}
    headers = {name.replace("_", "-"): value for name, value in headers.items()}
    headers = {name: value for name, value in (own | headers).items() if value is not None}
    text = body if body is None or isinstance(body, str) else json.dumps(body)
    path = path if path.startswith("/") else url.path + path
    connection.request("POST" if body else "GET", path, text, headers)
    response = connection.getresponse()
    response.body = response.read()
    connection.close()
    return response


def test_the_page_needs_its_token_its_host_and_its_origin(served):
    review, (page, _) = served
    assert urlsplit(page).hostname == "127.0.0.1" and len(urlsplit(page).path) > 32
    assert "default-src 'none'" in ask(page).headers["Content-Security-Policy"]
    assert ask(page, Host=f"localhost:{urlsplit(page).port}").status == 200
    refused = [
        *(ask(page, path) for path in ("/", "/survey", "/wrong/status", "/%C3%A9/", "/static/x")),
        ask(page, "/wrong/edit", DROP),
        ask(page, "survey", Host="other.invalid"),
        ask(page, "survey", Origin="http://other.invalid"),
        *(ask(page, "edit", DROP, Origin=other) for other in (None, "null", "http://127.0.0.1")),
    ]
    assert {response.status for response in refused} == {403}
    assert not any(urlsplit(page).path.encode() in response.body for response in refused)
    assert not review.journal.edits


def test_the_address_for_the_browser_works_once(served):
    _, (page, once) = served
    assert ask(once).headers["Location"] == urlsplit(page).path
    assert ask(once).status == 403


def test_no_request_names_a_file(served):
    _, (page, _) = served
    assert ask(page, "files/chart.js").status == 200
    for path in ("files/../server.py", "files/..%2Fserver.py", "files/__init__.py", "lines/1"):
        assert ask(page, path).status == 404


@pytest.mark.parametrize(
    ("action", "body", "cause"),
    [
        ("edit", "[1]", "JSON object"),
        ("edit", "{", "could not understand"),
        ("edit", {"action": "erase", "stations": [0]}, "the action"),
        ("edit", {"action": "drop", "gates": [-1]}, "whole numbers below"),
        ("edit", {"action": "drop", "stations": [[0]]}, "whole numbers below"),
        ("edit", {"action": "drop"}, "select some gates"),
        ("edit", {"action": "error", "stations": [0], "percent": 0}, "the error in %"),
        ("edit", {"action": "error", "stations": [0], "percent": 1}, "so already"),
        ("edit", {"action": "drop", "stations": list(range(8))}, "no gate would be left"),
        ("settings", {"priors": "data.csv"}, "cannot set 'priors'"),
        ("settings", {"lateral_weight": float("nan")}, "lateral weight"),
        ("settings", {"method": ["lci"]}, "the method"),
    ],
)
def test_bad_requests_change_nothing(served, action, body, cause):
    review, (page, _) = served
    response = ask(page, action, body)
    assert response.status == 400 and cause in json.loads(response.body)["error"]
    assert not review.journal.edits and review.options == QUICK


def test_requests_are_bounded_and_json(served):
    _, (page, _) = served
    assert ask(page, "edit", DROP, Content_Length=str(MAX_REQUEST_BYTES + 1)).status == 413
    assert ask(page, "edit", DROP, Content_Type="text/plain").status == 415


def test_the_gates_are_served_before_the_first_models(served):
    _, (page, _) = served
    stations = json.loads(ask(page, "lines/0").body)["stations"]
    assert stations["layers"] == 0 and len(stations["names"]) == 8
    assert json.loads(ask(page, "status").body)["busy"]


def test_a_long_line_comes_in_parts(served, monkeypatch):
    monkeypatch.setattr(views, "MAX_SHOWN", 3)
    parts = views.Layout(served[0].read).lines
    assert [part.stations.tolist() for part in parts] == [[0, 1, 2], [3, 4, 5], [6, 7]]


def test_a_port_in_use_is_named(served):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        with pytest.raises(tem.InputError, match=f"port {port}"), serving(served[0], port):
            pass
