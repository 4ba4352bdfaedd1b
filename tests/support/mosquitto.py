"""A real Mosquitto on a free loopback port."""

import getpass
import itertools
import socket
import subprocess
import threading
import time

import mqtt5

from tests.support.commands import free_port
from tests.support.programs import program


class Mosquitto:
    """Use as a context manager. `stop` and `start` restart it on the same port, with its sessions kept.

    Its limits are the defaults, unless it is `unlimited`. With `tls`, clients trust `ca_file`. `login` is
    a (username, password) pair, and `acl` the text of an ACL file.
    """

    def __init__(self, folder, *, tls=False, login=None, acl=None, unlimited=False):
        self._program = program("mosquitto")
        self.folder = folder / "mosquitto"
        self.folder.mkdir(parents=True, exist_ok=True)
        self.port = free_port()
        self.url = f"{'mqtts' if tls else 'mqtt'}://127.0.0.1:{self.port}"
        self.ca_file = self.folder / "certificate.pem" if tls else None
        self.login = login
        self._process = None
        lines = [
            f"user {getpass.getuser()}",
            "persistence true",
            f"persistence_location {self.folder}/",
            "set_tcp_nodelay true",
            "log_type error",
            "log_type warning",
            "log_type notice",
            "log_type subscribe",
            f"allow_anonymous {'false' if login else 'true'}",
            f"listener {self.port} 127.0.0.1",
        ]
        if unlimited:
            lines += ["max_queued_messages 0", "max_inflight_messages 0"]
        if tls:
            key = self.folder / "key.pem"
            request = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -days 2"
            names = ["-subj", "/CN=127.0.0.1", "-addext", "subjectAltName=IP:127.0.0.1"]
            _run(*request.split(), *names, "-keyout", key, "-out", self.ca_file)
            lines += [f"certfile {self.ca_file}", f"keyfile {key}"]
        if login:
            _run("mosquitto_passwd", "-b", "-c", self.folder / "passwords", *login)
            lines.append(f"password_file {self.folder / 'passwords'}")
        if acl:
            (self.folder / "acl").write_text(acl)
            lines.append(f"acl_file {self.folder / 'acl'}")
        (self.folder / "mosquitto.conf").write_text("\n".join(lines) + "\n")

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()

    @property
    def pid(self):
        return self._process.pid

    @property
    def log(self):
        """Names each connection, and each subscription as `client qos topic`."""
        return (self.folder / "log").read_text()

    def start(self):
        with (self.folder / "log").open("a") as log:
            self._process = subprocess.Popen(
                [self._program, "-c", self.folder / "mosquitto.conf"], stderr=log
            )
        deadline = time.monotonic() + 30
        while self._process.poll() is None and time.monotonic() < deadline:
            with socket.socket() as probe:
                if probe.connect_ex(("127.0.0.1", self.port)) == 0:
                    return
            time.sleep(0.01)
        self.stop()
        raise RuntimeError(f"mosquitto did not start:\n{self.log}")

    def stop(self):
        self._process.terminate()
        self._process.wait()

    def publish(self, topic, payload, *, qos=1, retain=False):
        """Through `mosquitto_pub`, as a user would."""
        payload = payload.encode() if isinstance(payload, str) else payload
        options = [
            "-h",
            "127.0.0.1",
            "-p",
            str(self.port),
            "-t",
            topic,
            "-q",
            str(qos),
            "-s" if payload else "-n",
        ]
        options += ["-r"] if retain else []
        options += ["--cafile", self.ca_file] if self.ca_file else []
        options += ["-u", self.login[0], "-P", self.login[1]] if self.login else []
        _run("mosquitto_pub", *options, input=payload)

    def burst(self, topic, payloads, *, qos=1):
        """Returns once the broker has taken them all."""
        self.send(packets(topic, payloads, qos))

    def send(self, publications):
        """Writes `packets` as fast as the broker reads, and so is never the slower of the two."""
        with socket.create_connection(("127.0.0.1", self.port), timeout=120) as connection:
            # The broker hangs up once it has read the last packet. Until then its answers must be read.
            answers = threading.Thread(target=connection.makefile("rb").read)
            answers.start()
            goodbye = mqtt5.DisconnectPacket().write()
            connection.sendall(mqtt5.ConnectPacket("", clean_start=True).write() + publications + goodbye)
            answers.join()


def packets(topic, payloads, qos):
    numbers = itertools.cycle(range(1, 65536) if qos else [None])
    return b"".join(
        mqtt5.PublishPacket(topic, payload, qos=mqtt5.QoS(qos), packet_id=number).write()
        for payload, number in zip(payloads, numbers, strict=False)
    )


def _run(name, *arguments, input=None):
    subprocess.run([program(name), *arguments], input=input, check=True, capture_output=True, timeout=30)
