"""Redis as it is deployed: with replicas, Sentinel or a cluster, behind one address, with TLS."""

import socket
import threading
import time
from contextlib import ExitStack, contextmanager, suppress
from types import SimpleNamespace

import trustme
from redis import Redis
from redis.exceptions import RedisError

from processes import OwnRedis, eventually, free_port, running

PROMPT = ("--repl-diskless-sync-delay", "0", "--save", "")


def settled(condition):
    def holds():
        with suppress(RedisError, KeyError):
            return condition()

    return eventually(holds, 60)


def certificates(folder):
    """An authority, and one certificate with its key for servers and clients on loopback."""
    authority, files = trustme.CA(), SimpleNamespace(ca=folder / "ca.pem", own=folder / "own.pem")
    authority.cert_pem.write_to_path(files.ca)
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(files.own)
    return files


def guarded(folder, options, tls, password="p@ss/word", **more):
    """With a password, and if given certificates with TLS on a port of its own, its `address`."""
    port = free_port()
    if tls:
        options += ("--tls-port", port, "--tls-cert-file", tls.own, "--tls-key-file", tls.own)
        options += ("--tls-ca-cert-file", tls.ca, "--tls-auth-clients", "no")
        options += ("--tls-replication", "yes", "--tls-cluster", "yes")
    node = OwnRedis(folder, (*options, "--requirepass", password), **more)
    node.address = port if tls else node.port
    node.client = Redis("127.0.0.1", node.port, password=password, protocol=2, retry=None)
    return node


def url_of(kind, nodes, path, tls):
    hosts = ",".join(f"127.0.0.1:{node.address}" for node in nodes)
    scheme, query = ("rediss", f"?ssl_ca_certs={tls.ca}") if tls else ("redis", "")
    return f"{scheme}+{kind}://:p%40ss%2Fword@{hosts}{path}{query}"


def follows(replica):
    return replica.client.info("replication")["master_link_status"] == "up"


@contextmanager
def sentinel(folder, replicas, tls=None):
    with ExitStack() as stack:
        options = (*PROMPT, "--masterauth", "p@ss/word")
        nodes = [guarded(folder / str(k), options, tls) for k in range(1 + replicas)]
        for node in nodes:
            stack.enter_context(node)
        for node in nodes[1:]:
            node.client.replicaof("127.0.0.1", nodes[0].address)
        settled(lambda: all(map(follows, nodes[1:])))
        (file := folder / "sentinel.conf").write_text(
            f"sentinel monitor main 127.0.0.1 {nodes[0].address} 1\n"
            "sentinel auth-pass main p@ss/word\nsentinel down-after-milliseconds main 1000\n"
            "sentinel failover-timeout main 3000\n"
        )
        watcher = stack.enter_context(guarded(folder / "s", (), tls, first=(file, "--sentinel")))
        settled(lambda: len(watcher.client.sentinel_slaves("main")) == replicas)
        dead = SimpleNamespace(address=free_port())
        yield url_of("sentinel", [dead, watcher], "/main/3", tls), nodes, watcher


@contextmanager
def cluster(folder, shards=3, replicas=0, tls=None):
    """The primaries come first, and then a replica for each of the first so many."""
    with ExitStack() as stack:
        nodes, buses = [], [free_port() for _ in range(shards + replicas)]
        for k, bus in enumerate(buses):
            options = (*PROMPT, "--cluster-enabled", "yes", "--cluster-port", bus)
            options += ("--masterauth", "p@ss/word", "--cluster-node-timeout", "1500")
            nodes.append(node := stack.enter_context(guarded(folder / str(k), options, tls)))
            node.run = lambda *words, node=node: node.client.execute_command("CLUSTER", *words)
            node.id, share = node.run("MYID"), 16384 // shards + 1
            if k < shards:
                node.run("ADDSLOTSRANGE", k * share, min((k + 1) * share, 16384) - 1)
                node.run("SET-CONFIG-EPOCH", k + 1)
        for node, bus in zip(nodes[1:], buses[1:], strict=True):
            nodes[0].run("MEET", "127.0.0.1", node.address, bus)
        settled(lambda: all(b"cluster_state:ok" in node.run("INFO") for node in nodes))
        for primary, replica in zip(nodes, nodes[shards:], strict=False):
            settled(lambda: replica.run("REPLICATE", primary.id))  # noqa: B023
            settled(lambda: follows(replica))  # noqa: B023
        yield url_of("cluster", nodes[:2], "", tls), nodes


class Relay:
    """One address before any Redis, at so many bytes a second. Open connections stay."""

    def __init__(self, target, rate=None, port=0):
        self.target, self._rate = target, rate
        self._listener = socket.create_server(("127.0.0.1", port))
        self._listener.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 18)
        self.port = self._listener.getsockname()[1]
        self.url = f"redis://127.0.0.1:{self.port}"

    def __enter__(self):
        threading.Thread(target=self._accept, daemon=True).start()
        return self

    def close(self, *_):
        with suppress(OSError):
            self._listener.shutdown(socket.SHUT_RDWR)
        self._listener.close()

    __exit__ = close

    def _accept(self):
        with suppress(OSError):
            while near := self._listener.accept()[0]:
                try:
                    far = socket.create_connection(("127.0.0.1", self.target.port))
                except OSError:
                    near.close()
                    continue
                for ends in ((near, far), (far, near)):
                    threading.Thread(target=self._carry, args=ends, daemon=True).start()

    def _carry(self, source, sink):
        with source, suppress(OSError):
            try:
                sink.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                while data := source.recv(1 << 16):
                    sink.sendall(data)
                    time.sleep(len(data) / self._rate if self._rate else 0)
            finally:
                sink.shutdown(socket.SHUT_RDWR)


NGINX = """daemon off; master_process off; pid {folder}/pid; events {{}}
http {{
  access_log {folder}/access.log;
  {temporary}
  server {{
    listen 127.0.0.1:{port} {tls};
    proxy_set_header Host $http_host;
    location /bare/ {{ proxy_pass http://127.0.0.1:{upstream}/; }}
    location /told/ {{
      proxy_pass http://127.0.0.1:{upstream}/; proxy_set_header X-Forwarded-Prefix /told;
    }}
  }}
}}"""


@contextmanager
def nginx(folder, upstream, tls=None):
    """A proxy with two prefixes. Given certificates, it speaks HTTPS."""
    kinds = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
    temporary, port = "".join(f"{kind}_temp_path {folder};" for kind in kinds), free_port()
    secure = f"ssl; ssl_certificate {tls.own}; ssl_certificate_key {tls.own}" if tls else ""
    text = NGINX.format(
        folder=folder, temporary=temporary, port=port, upstream=upstream, tls=secure
    )
    (folder / "conf").write_text(text)
    with running(["nginx", "-c", folder / "conf", "-e", folder / "errors"]):
        eventually((folder / "pid").exists)
        yield f"http{'s' * bool(tls)}://127.0.0.1:{port}"
