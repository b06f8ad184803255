"""Downloads, from a server that the tests start on loopback."""

import gzip
import hashlib
import json
import re
import subprocess
import sys
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from stochpop.data import downloads
from stochpop.data import table as tables
from stochpop.data.downloads import catalogue, transfer
from stochpop.data.reading import read_table
from stochpop.support import limits, progress
from stochpop.support.errors import StochpopError

TITLES = {
    "population": "Población",
    "births": "Nacimientos",
    "deaths": "Defunciones",
    "tfr": "Indicador coyuntural de fecundidad",
    "asfr": "Tasa de fecundidad",
    "e0": "Esperanza de vida",
    "qx": "Riesgo de muerte",
    "immigration": "Inmigraciones",
    "emigration": "Emigraciones",
}
MEASURE_OF = {x.table: x.measure for x in catalogue.downloads_for("ES", "ine")}
POPULATION = "56934"
TOO_LARGE = '{"status": "No puede mostrarse por restricciones de volumen"}'


def ine_reply(table, title=None):
    measure = MEASURE_OF[table]
    labels = {"Concepto": title or TITLES[measure], "Edad": "30 años" if measure != "tfr" else ""}
    value = 1.5 if measure in ("tfr", "qx") else 40 + int(table) % 7
    series = {
        "MetaData": [{"T3_Variable": name, "Nombre": label} for name, label in labels.items()],
        "Data": [{"Fecha": "2021-01-01T00:00:00.000+01:00", "Valor": value}],
    }
    return json.dumps([series])


def eurostat_reply(code, geo, values=(0.5,)):
    labels = {"geo": geo, "age": "Y30", "time": "2021"} | (
        {"indic_de": "PROBDEATH"} if code == "demo_mlifetable" else {}
    )
    dataset = {
        "id": list(labels),
        "size": [1] * len(labels),
        "dimension": {name: {"category": {"index": {x: 0}}} for name, x in labels.items()},
        "value": dict(enumerate(values)),
        "status": {"0": "p"},
        "extension": {"id": code.upper()},
    }
    return json.dumps(dataset)


class Publisher(BaseHTTPRequestHandler):
    """Answers as the services do, after the `mishaps` that a test has queued for a table."""

    def do_GET(self):
        table = re.search(r"/(\w+)(\.px|\?)", self.path)[1]
        self.server.requests.append(self.path)
        if queued := self.server.mishaps.get(table):
            mishap = queued.pop(0)
            return mishap(self) if callable(mishap) else self.send(mishap)
        geo = self.path.partition("geo=")[2]
        return self.send(eurostat_reply(table, geo) if geo else ine_reply(table))

    def send(self, body, status=200, missing=0, **headers):
        content = body.encode() if isinstance(body, str) else body
        self.send_response(status)
        for name, value in (headers | {"Content_Length": len(content) + missing}).items():
            self.send_header(name.replace("_", "-"), str(value))
        self.end_headers()
        self.wfile.write(content)

    def log_message(self, *arguments):
        pass


@pytest.fixture
def server(monkeypatch, tmp_path, tmp_path_factory):
    monkeypatch.setenv("STOCHPOP_CACHE_DIR", str(tmp_path_factory.mktemp("cache")))
    with ThreadingHTTPServer(("127.0.0.1", 0), Publisher) as server:
        server.requests, server.mishaps, server.waits = [], {}, []
        server.stopped = threading.Event()
        server.url, server.out = f"http://127.0.0.1:{server.server_port}", tmp_path / "data"
        server.pull = lambda *arguments, **options: downloads.pull(
            *arguments, out=server.out, base_url=server.url, **options
        )
        monkeypatch.setenv("no_proxy", "*")
        monkeypatch.setattr(transfer, "sleep", server.waits.append)
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.stopped.set()
        server.shutdown()


def test_the_command_saves_tables_with_their_address_date_and_hash(server):
    arguments = ["pull", "--out", server.out, "--base-url", server.url]
    result = subprocess.run([sys.executable, "-m", "stochpop", *arguments], capture_output=True)
    assert result.returncode == 0, result.stderr
    assert b"Downloading population (1 of 11)" in result.stderr
    manifest = json.loads((server.out / "run.json").read_text())
    assert manifest["format"] == 7
    assert [x["url"] for x in manifest["downloads"]] == [server.url + x for x in server.requests]
    for entry in manifest["downloads"]:
        content = (server.out / entry["file"]).read_bytes()
        assert entry["sha256"] == hashlib.sha256(content).hexdigest()
        assert re.fullmatch(r"\d{4}-\d\d-\d\dT.*\+00:00", entry["date"])
        assert entry["years"] == [2021, 2021]
    together = tables.combine(read_table(path) for path in server.out.glob("*.csv"))
    assert set(together["measure"]) == set(TITLES)
    assert set(together["series"][together["measure"] == "immigration"]) == {"EM", "EMCR"}


def test_other_countries_come_from_eurostat_under_its_codes(server):
    server.mishaps["migr_emi2"] = [eurostat_reply("migr_emi2", "EL", values=())]
    pulled = server.pull("Greece")
    assert all(path.endswith("geo=EL") for path in server.requests)
    assert set(read_table(server.out / "population.csv")["region"]) == {"GR"}
    assert pulled.lacking == ["emigration"]
    assert not [entry for entry in pulled.entries if "problem" in entry]


@pytest.mark.parametrize(
    "mishap",
    [
        '{"status": "Petición en proceso..."}',
        '{"warning": {"status": 413, "label": "ASYNCHRONOUS_RESPONSE"}}',
        lambda reply: reply.send('{"error": [{"label": "ASYNCHRONOUS_RESPONSE. Later."}]}', 413),
        "<html>Maintenance</html>",
        "",
        '[{"Data": [',
        lambda reply: reply.send("busy", 503),
        lambda reply: reply.send(ine_reply(POPULATION), missing=9),
        lambda reply: None,
    ],
)
def test_a_passing_failure_is_retried(server, mishap):
    server.mishaps[POPULATION] = [mishap]
    stages = []
    with progress.listening(lambda stage, done, total: stages.append(stage)):
        server.pull()
    assert server.waits == [transfer.WAITS[0]]
    assert any("waiting" in stage for stage in stages)
    assert (server.out / "original" / f"{POPULATION}.json").read_text() == ine_reply(POPULATION)


def test_a_silent_server_times_out(server, monkeypatch):
    monkeypatch.setattr(transfer, "WAITS", ())
    server.mishaps[POPULATION] = [lambda reply: reply.server.stopped.wait()]
    with pytest.raises(StochpopError, match="timed out"):
        server.pull(timeout=0.05)


def test_retries_and_their_waits_are_bounded(server, tmp_path):
    server.mishaps[POPULATION] = [lambda reply: reply.send("", 429, Retry_After=9999)] * 9
    with pytest.raises(StochpopError, match="Gave up after 5 tries"):
        server.pull()
    assert server.waits == [transfer.LONGEST_WAIT] * 4
    assert not list(tmp_path.iterdir())


def test_a_table_that_the_service_refuses_comes_as_a_file(server):
    axes = 'STUB="Sexo";HEADING="Periodo";VALUES("Sexo")="Total";VALUES("Periodo")="2021";'
    pc_axis = gzip.compress(f'CHARSET="ANSI";TITLE="Población";{axes}DATA=47.125;'.encode())
    server.mishaps[POPULATION] = [TOO_LARGE, lambda x: x.send(pc_axis, Content_Encoding="gzip")]
    server.pull()
    assert server.requests[1].endswith(f"/px/{POPULATION}.px")
    assert read_table(server.out / "population.csv")["value"].tolist() == [47.125]
    assert not server.waits


@pytest.mark.parametrize(
    ("mishap", "cause"),
    [
        (lambda reply: reply.send("", 404), "HTTP 404"),
        (lambda reply: reply.send('{"error": [{"label": "Bad geo"}]}', 400), "400.*Bad geo"),
        ('{"status": "La tabla no existe"}', "La tabla no existe"),
        ("Service unavailable", "no table"),
        (lambda reply: reply.send("", missing=limits.MAX_TABLE_BYTES + 1), "limit"),
    ],
)
def test_a_final_failure_leaves_the_earlier_download_as_it_was(server, tmp_path, mishap, cause):
    def files():
        return {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}

    server.pull()
    before = files()
    server.mishaps["6547"] = [mishap]
    with pytest.raises(StochpopError, match=cause):
        server.pull()
    assert files() == before
    assert not server.waits


def test_a_table_of_something_else_is_kept_but_not_converted(server):
    server.mishaps["6508"] = [ine_reply("6508", "Tasa de natalidad")]
    (entry,) = (entry for entry in server.pull().entries if "problem" in entry)
    assert "does not model" in entry["problem"]
    assert (server.out / entry["file"]).exists()
    assert not (server.out / "births.csv").exists()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"country": "Narnia"}, "not a country"),
        ({"country": "PT", "tables": "ine"}, "only Spain"),
        ({"tables": "eurostats"}, "Did you mean"),
        ({"timeout": 0}, "timeout"),
    ],
)
def test_mistakes_are_refused_before_any_request(server, options, cause):
    with pytest.raises(StochpopError, match=cause):
        server.pull(**options)
    assert not server.requests


def test_a_folder_of_other_files_is_left_alone(server):
    server.out.mkdir()
    (server.out / "mine.txt").write_text("mine")
    with pytest.raises(StochpopError, match="left alone"):
        server.pull()
    assert not server.requests


@pytest.mark.parametrize("label", ["No results found", "INVALID_QUERY_DIMENSION_VALUE: GEO=MT"])
def test_a_country_that_one_table_lacks_is_one_missing_table(server, label):
    body = f'{{"error": {{"status": "400", "label": "{label}"}}}}'
    server.mishaps["migr_imm8"] = [lambda reply: reply.send(body, 400)]
    pulled = server.pull("MT")
    assert (pulled.lacking, len(pulled.entries)) == (["immigration"], 6)
    assert label in pulled.replies[0]


def test_a_repeated_download_goes_on_from_the_tables_that_came(server):
    server.mishaps["6547"] = [lambda reply: reply.send("", 404)]
    with pytest.raises(StochpopError, match="repeat the command"):
        server.pull()
    server.requests.clear()
    assert len(server.pull().entries) == 11
    assert len(server.requests) == 9 and "6547" in server.requests[0]
    server.pull()  # once it is whole, the next one starts afresh
    assert len(server.requests) == 9 + 11
