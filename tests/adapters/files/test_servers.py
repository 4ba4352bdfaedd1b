"""The files source and outlet against real SFTP, S3 and web servers."""

from base64 import b64encode
from email.utils import formatdate
from itertools import count
from urllib.parse import quote

import asyncssh
import pytest

from tests.support.commands import free_port
from tests.support.desks import prices_csv
from tests.support.fetching import Fetcher, dump_of, stored
from tests.support.file_servers import PASSWORD, USER, folder_on_the_web, s3_server, sftp_server, web_service
from tests.support.outlets import delivery


@pytest.fixture
def root(tmp_path_factory):
    (folder := tmp_path_factory.mktemp("server")).joinpath("eod").mkdir()
    return folder


@pytest.fixture(scope="module")
def s3():
    with s3_server("vendor") as server:
        yield server


@pytest.fixture
def server(request, root, monkeypatch):
    """Its address, its settings, and functions that put a file there and get one."""
    on_disk = (lambda name, text: (root / name).write_text(text), lambda name: (root / name).read_text())
    if request.param == "sftp":
        with sftp_server(root) as sftp:
            yield sftp.url, {"password": PASSWORD}, *on_disk
    elif request.param == "http":
        with folder_on_the_web(root) as url:
            yield url, {}, *on_disk
    else:
        monkeypatch.setenv("AWS_EC2_METADATA_DISABLED", "true")
        settings, client = request.getfixturevalue("s3")
        prefix = root.name
        yield (
            f"s3://vendor/{prefix}",
            settings,
            lambda name, text: client.put_object(Bucket="vendor", Key=f"{prefix}/{name}", Body=text),
            lambda name: client.get_object(Bucket="vendor", Key=f"{prefix}/{name}")["Body"].read().decode(),
        )


@pytest.mark.parametrize("server", ["sftp", "s3", "http"], indirect=True)
def test_new_and_changed_files_are_found_by_date_by_wildcard_and_by_folder(desk, server):
    url, settings, put, _ = server
    sources = [
        Fetcher(desk, kind="files", name=name, url=f"{url}/eod/{pattern}", revisit_days=0, **settings)
        for name, pattern in {"dated": "p_{date:%Y%m%d}.csv", "wild": "p_*.csv", "folder": ""}.items()
    ]
    put("eod/p_20240305.csv", prices_csv({5: (51, 25)}))
    assert [(each.loaded(), each.loaded()) for each in sources] == [(["p_20240305.csv"], [])] * 3

    put("eod/p_20240305.csv", prices_csv({5: (51.5, 25)}))
    put("eod/p_20240307.csv", prices_csv({7: (53, 25)}))
    assert [each.loaded() for each in sources] == [["p_20240305.csv", "p_20240307.csv"]] * 3
    assert stored(desk, "prices", "price") == [(5, 25), (5, 51.5), (7, 25), (7, 53)]
    assert [each.status["bad"] for each in sources] == [[]] * 3


@pytest.mark.parametrize("server", ["sftp", "s3"], indirect=True)
def test_the_outlet_writes_there_and_writes_again(desk, server):
    url, settings, _, get = server
    deliver = delivery(
        desk.closed({5: (51, 25)}), kind="files", url=f"{url}/out", indices=["PAIR"], **settings
    )
    deliver()
    assert "2024-03-05,PAIR,1010.00,USD,1," in get("out/PAIR/2024-03-05/level.csv")

    desk.prices({5: (52, None)})
    desk.restate(5)
    deliver()
    assert "2024-03-05,PAIR,1020.00,USD,2," in get("out/PAIR/2024-03-05/level.csv")


def test_an_sftp_server_with_another_host_key_is_refused_until_that_is_given(desk, root):
    port = free_port()
    settings = {"kind": "files", "url": f"sftp://{USER}@127.0.0.1:{port}/eod", "password": PASSWORD}
    with sftp_server(root, port) as first:
        assert Fetcher(desk, **settings).fetch()["state"] == "ok"
    (root / "eod" / "a.csv").write_text(prices_csv({5: (51, 25)}))
    with sftp_server(root, port) as second:
        refusal = Fetcher(desk, **settings).fetch()["message"]
        assert f"{second.fingerprint}, and not {first.fingerprint}" in refusal
        assert Fetcher(desk, **settings, host_key=second.fingerprint).loaded() == ["a.csv"]
    assert "cannot log in to sftp://127.0.0.1" in Fetcher(desk, **settings).fetch()["message"]


def test_sftp_takes_a_key_file(desk, root):
    key = asyncssh.generate_private_key("ssh-ed25519")
    key.write_private_key(desk.folder / "id")
    (root / "eod" / "a.csv").write_text(prices_csv({5: (51, 25)}))
    with sftp_server(root, authorized=key.export_public_key().decode()) as sftp:
        assert Fetcher(desk, kind="files", url=f"{sftp.url}/eod", key_file="id").loaded() == ["a.csv"]


def test_secrets_stay_out_of_the_record_and_the_log(desk, root, caplog):
    caplog.set_level("INFO", "tickdex")
    (root / "eod" / "a.csv").write_text(prices_csv({5: (51, 25)}))
    (root / "eod" / "bad.csv").write_text("date,symbol,price\nsoon,AAA,1\n")
    login, token = f"{USER}:{quote(PASSWORD, safe='')}", "t0ken-of-the-desk"

    def answer(asked):
        if asked.headers["Authorization"] != "Basic " + b64encode(f"{USER}:{PASSWORD}".encode()).decode():
            return 401, ""
        return 200, prices_csv({6: (52, 26)}) if asked.query["day"] == "0306" else f"wrong token {token}\n"

    with sftp_server(root) as sftp, web_service(answer) as url:
        web = f"{url}/export?day={{date:%m%d}}&token={token}"
        reports = [
            Fetcher(desk, kind="files", name=f"s{number}", url=address, revisit_days=0).fetch()
            for number, address in enumerate(
                [
                    sftp.url.replace(USER, login) + "/eod",
                    sftp.url.replace(USER, f"{login}x") + "/eod",
                    web.replace("//", f"//{login}@"),
                    web,
                ]
            )
        ]
    assert [(each["state"], len(each["loads"])) for each in reports] == [
        ("ok", 1),
        ("failed", 0),
        ("ok", 1),
        ("failed", 0),
    ]
    assert "refuses the login" in reports[3]["message"]
    said = dump_of(desk).decode(errors="replace") + caplog.text + str(reports)
    assert not [secret for secret in ("word-1", token) if secret in said]


def test_a_file_is_loaded_though_its_server_gives_an_unreadable_time(desk):
    with web_service(
        lambda _: (200, prices_csv({5: (51, 25)}), {"Last-Modified": "2024-03-05 22:00"})
    ) as url:
        assert Fetcher(desk, kind="files", url=f"{url}/latest").loaded() == ["latest"]


def test_a_page_that_is_made_for_each_request_is_loaded_once(desk):
    seconds = count(10**9)
    with web_service(
        lambda _: (200, prices_csv({5: (51, 25)}), {"Last-Modified": formatdate(next(seconds))})
    ) as url:
        source = Fetcher(desk, kind="files", url=f"{url}/latest")
        assert (source.loaded(), source.loaded()) == (["latest"], [])
