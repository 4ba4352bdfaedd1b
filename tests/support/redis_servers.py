"""Redis servers and sentinels on loopback, alone and in groups, and a proxy that loses replies.

They are the system's where it has them, and otherwise the embedded server's binary.
"""

import contextlib
import shutil
import signal
import socket
import subprocess
import threading
from itertools import pairwise, permutations

import redis
from redis.backoff import NoBackoff
from redis.retry import Retry

from tests.support.commands import eventually, free_port
from tickdex.stream.embedded import server_binary

_FAILURE_MS = 1500


class Server:
    """`lines` go into its config file. `admin` is a plain client, with `login` as its options."""

    def __init__(self, folder, *lines, program="redis-server", login=None):
        self._program = shutil.which(program) or server_binary()
        self._mode = ["--sentinel"] if program == "redis-sentinel" else []
        self.port = free_port()
        self.folder = folder / f"{program}-{self.port}"
        self.folder.mkdir(parents=True)
        self.url = f"redis://127.0.0.1:{self.port}"
        basics = ["bind 127.0.0.1", f"port {self.port}", f"dir {self.folder}", "logfile log"]
        if program == "redis-server":
            basics += ['save ""', "repl-diskless-sync-delay 0"]
        text = "\n".join([*basics, *lines, ""]).replace("PORT", str(self.port))
        (self.folder / "server.conf").write_text(text)
        self.admin = redis.Redis(
            "127.0.0.1",
            self.port,
            protocol=2,
            retry=Retry(NoBackoff(), 1),
            decode_responses=True,
            **(login or {}),
        )

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.stop(signal.SIGKILL)

    def start(self, *options):
        self.process = subprocess.Popen([self._program, self.folder / "server.conf", *self._mode, *options])
        eventually(self.admin.ping, ignoring=redis.ConnectionError)

    def stop(self, how=signal.SIGTERM):
        self.process.send_signal(how)
        self.process.wait()
        self.admin.close()

    @property
    def replication(self):
        return self.admin.info("replication")

    def fall_behind(self):
        """Cuts a replica off from its primary, so that what follows is lost if it is promoted."""
        self.admin.config_set("masterauth", "cut-off")
        self.admin.client_kill_filter(_type="master")

    def catch_up(self):
        self.admin.config_set("masterauth", "")


class Stack(contextlib.ExitStack):
    """If `_start` fails half-way, what it has started is stopped."""

    def __enter__(self):
        try:
            self._start()
        except BaseException:
            self.close()
            raise
        return self


class _Group(Stack):
    def replica_of(self, primary):
        return next(
            (each for each in self.servers if each.replication.get("master_port") == primary.port), None
        )

    def wait_for_replicas(self):
        def linked():
            states = [each.replication for each in self.servers]
            return 2 * sum(each.get("master_link_status") == "up" for each in states) == len(states)

        eventually(linked)


class Sentinels(_Group):
    """A primary, a replica and three sentinels."""

    def __init__(self, folder):
        super().__init__()
        self._folder = folder

    def _start(self):
        self.servers = [self.enter_context(Server(self._folder)) for _ in range(2)]
        self.servers[1].admin.replicaof("127.0.0.1", self.servers[0].port)
        self.wait_for_replicas()
        lines = [
            f"sentinel monitor tickdex 127.0.0.1 {self.servers[0].port} 2",
            f"sentinel down-after-milliseconds tickdex {_FAILURE_MS}",
            "sentinel failover-timeout tickdex 3000",
        ]
        self.sentinels = [
            self.enter_context(Server(self._folder, *lines, program="redis-sentinel")) for _ in range(3)
        ]
        self.url = f"redis+sentinel://{','.join(f'127.0.0.1:{each.port}' for each in self.sentinels)}/tickdex"
        self.settle()

    def primary(self, _key=None):
        _, port = self.sentinels[0].admin.sentinel_get_master_addr_by_name("tickdex")
        return next(each for each in self.servers if each.port == int(port))

    def rejoin(self, server):
        eventually(lambda: self.primary() is not server)
        server.start("--replicaof", "127.0.0.1", str(self.primary().port))

    def settle(self):
        def agreed(sentinel):
            primary = sentinel.admin.sentinel_master("tickdex")
            replicas = sentinel.admin.sentinel_slaves("tickdex")
            known = primary["num-other-sentinels"] == 2 and primary["port"] == self.primary().port
            return (
                known and primary["flags"] == "master" and [each["flags"] for each in replicas] == ["slave"]
            )

        self.wait_for_replicas()
        eventually(lambda: all(map(agreed, self.sentinels)))


class Cluster(_Group):
    """Three primaries, and with `replicas` one for each."""

    def __init__(self, folder, replicas=False):
        super().__init__()
        self._folder, self._replicas = folder, replicas

    def _start(self):
        lines = [
            "cluster-enabled yes",
            f"cluster-node-timeout {_FAILURE_MS}",
            "cluster-replica-validity-factor 0",
            "cluster-require-full-coverage no",
        ]
        buses = [free_port() for _ in range(6 if self._replicas else 3)]
        self.servers = [
            self.enter_context(Server(self._folder, *lines, f"cluster-port {bus}")) for bus in buses
        ]
        for number, (first, end) in enumerate(pairwise([0, 5461, 10923, 16384])):
            self._ask(self.servers[number], "SET-CONFIG-EPOCH", number + 1)
            self._ask(self.servers[number], "ADDSLOTSRANGE", first, end - 1)
        # A node that meets itself can take its own greeting for news, and stop being a replica.
        for (server, _), (other, bus) in permutations(zip(self.servers, buses, strict=True), 2):
            self._ask(server, "MEET", "127.0.0.1", other.port, bus)
        eventually(lambda: not any("handshake" in self._ask(each, "NODES") for each in self.servers))
        for primary, replica in zip(self.servers, self.servers[3:], strict=False):
            name = self._ask(primary, "MYID")
            eventually(lambda r=replica, n=name: self._ask(r, "REPLICATE", n), ignoring=redis.ResponseError)
        self.url = f"redis+cluster://{','.join(f'127.0.0.1:{each.port}' for each in self.servers)}"
        self.settle()

    def primary(self, key):
        slot = self._ask(self.servers[0], "KEYSLOT", key)
        port = next(each[2][1] for each in self._ask(self.servers[0], "SLOTS") if each[0] <= slot <= each[1])
        return next(each for each in self.servers if each.port == port)

    def rejoin(self, server):
        others = [each for each in self.servers if each is not server]
        eventually(
            lambda: all(server.port != slots[2][1] for each in others for slots in self._ask(each, "SLOTS"))
        )
        server.start()

    def settle(self):
        def agreed():
            views = [sorted((s[0], s[2][1]) for s in self._ask(each, "SLOTS")) for each in self.servers]
            nodes = "".join(self._ask(each, "NODES") for each in self.servers)
            replicas = nodes.count("slave") == 3 * len(self.servers) * self._replicas
            healthy = all("cluster_state:ok" in self._ask(each, "INFO") for each in self.servers)
            return (
                healthy
                and replicas
                and "fail" not in nodes
                and len(views[0]) == 3
                and all(views[0] == v for v in views)
            )

        if self._replicas:
            self.wait_for_replicas()
        eventually(agreed)

    @staticmethod
    def _ask(server, *words):
        return server.admin.execute_command("CLUSTER", *words)


class Proxy:
    """Passes everything on to the port `target`, except the replies that `drops` picks.

    `drops` is given each request. If it returns true, the request goes through and the connection is cut
    in place of its reply.
    """

    def __init__(self, target):
        self.target, self.drops, self.dropped = target, lambda request: False, 0
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.url = f"redis://127.0.0.1:{self._listener.getsockname()[1]}"

    def __enter__(self):
        threading.Thread(target=self._accept, daemon=True).start()
        return self

    def __exit__(self, *_):
        with contextlib.suppress(OSError):
            self._listener.shutdown(socket.SHUT_RDWR)
        self._listener.close()

    def _accept(self):
        with contextlib.suppress(OSError):
            while True:
                threading.Thread(target=self._serve, args=self._listener.accept()[:1], daemon=True).start()

    def _serve(self, client):
        doomed = threading.Event()
        with contextlib.suppress(OSError), socket.create_connection(("127.0.0.1", self.target)) as server:
            for each in (client, server):
                each.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            threading.Thread(target=self._forward, args=(client, server, doomed), daemon=True).start()
            while (reply := server.recv(1 << 16)) and not doomed.is_set():
                client.sendall(reply)
        self.dropped += doomed.is_set()
        with client, contextlib.suppress(OSError):
            client.shutdown(socket.SHUT_RDWR)

    def _forward(self, client, server, doomed):
        with contextlib.suppress(OSError):
            while request := client.recv(1 << 16):
                if self.drops(request):
                    doomed.set()
                server.sendall(request)
        with contextlib.suppress(OSError):
            server.shutdown(socket.SHUT_RDWR)
