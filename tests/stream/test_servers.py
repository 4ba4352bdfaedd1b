"""The forms of the `redis` setting."""

import subprocess

import pytest

from tests.support.commands import eventually, free_port
from tests.support.engines import Engine
from tests.support.programs import program
from tests.support.redis_servers import Server
from tickdex.errors import TickdexError, UnavailableError
from tickdex.stream.client import RefusedError, check_server, connect
from tickdex.stream.log import LOG

# As docs/scaling.md gives it.
RIGHTS = "~tickdex:* +@read +@write +@scripting +@transaction +@connection -@dangerous +info +cluster|slots"
USERS = [f"user engine on >p@ss/word {RIGHTS}", "user default on >admin ~* &* +@all"]
LOGIN = "engine:p%40ss%2Fword"
ADMIN = {"password": "admin"}


@pytest.fixture
def certificate(tmp_path):
    for name in ("redis-server", "redis-sentinel", "openssl"):  # The embedded server has no TLS.
        program(name)
    request = (
        "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -days 2 -subj /CN=test"
    )
    names = "-addext subjectAltName=IP:127.0.0.1 -keyout key.pem -out certificate.pem"
    subprocess.run([*request.split(), *names.split()], cwd=tmp_path, check=True, capture_output=True)
    return tmp_path / "certificate.pem"


def tls(certificate, port):
    files = {"cert": certificate, "ca-cert": certificate, "key": certificate.with_name("key.pem")}
    return [f"tls-port {port}", *(f"tls-{name}-file {path}" for name, path in files.items())]


@pytest.mark.parametrize("form", ["single", "sentinel", "cluster"])
async def test_the_engine_runs_over_tls_with_an_acl_login(tmp_path, certificate, form):
    port, watching = free_port(), free_port()
    clustered = ["cluster-enabled yes", f"cluster-port {free_port()}", "tls-cluster yes"] * (
        form == "cluster"
    )
    sentinel = [
        *tls(certificate, watching),
        "tls-replication yes",
        "requirepass watcher",
        f"sentinel monitor tickdex 127.0.0.1 {port} 1",
        "sentinel auth-pass tickdex admin",
    ]
    files = f"ssl_ca_certs={certificate}&ssl_certfile={certificate}&ssl_keyfile={certificate.with_name('key.pem')}"
    url = {
        "single": f"rediss://{LOGIN}@127.0.0.1:{port}?{files}",
        "sentinel": f"rediss+sentinel://{LOGIN}@127.0.0.1:{watching}/tickdex?{files}&sentinel_password=watcher",
        "cluster": f"rediss+cluster://{LOGIN}@127.0.0.1:{port}?{files}",
    }[form]
    with (
        Server(
            tmp_path,
            *USERS,
            *tls(certificate, port),
            *clustered,
            "cluster-announce-ip 127.0.0.1",
            login=ADMIN,
        ) as server,
        Server(tmp_path, *sentinel, program="redis-sentinel", login={"password": "watcher"}),
    ):
        if clustered:
            server.admin.execute_command("CLUSTER", "ADDSLOTSRANGE", 0, 16383)
            eventually(lambda: "cluster_state:ok" in server.admin.execute_command("CLUSTER", "INFO"))
        async with connect(url) as client, Engine(tmp_path / "workspace", client) as engine:
            await check_server(client, LOG)
            engine.calculator(), engine.closer()
            await engine.tick(AAA=51)
            await engine.reaches(1010)
        assert not server.admin.acl_log()

        with pytest.raises(RefusedError, match="refused the login"):
            async with connect(url.replace(LOGIN, "engine:wrong")) as client:
                await check_server(client, LOG)
        with pytest.raises(UnavailableError):
            async with connect(url.replace(f"ssl_ca_certs={certificate}&", "")) as client:
                await check_server(client, LOG)


@pytest.mark.parametrize(
    "url",
    [
        "localhost:6379",
        "http://127.0.0.1",
        "redis://:s3/cret@127.0.0.1",
        "redis://:s3?cret@127.0.0.1",
        "redis://127.0.0.1:s3cret",
        "redis://127.0.0.1?protocol=3",
        "redis://127.0.0.1?ssl_ca_certs=x",
        "redis+sentinel://:s3cret@127.0.0.1",
        "redis+cluster://127.0.0.1,",
        "redis+cluster://127.0.0.1/3",
    ],
)
async def test_a_url_that_cannot_be_used_is_refused_without_being_shown(url):
    with pytest.raises(TickdexError, match=r"^redis: ") as error:
        async with connect(url):
            pass
    assert "cret" not in str(error.value)
