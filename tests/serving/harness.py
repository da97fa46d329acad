"""A real worker on a real socket, in a thread: a process for each test would cost a second of imports."""

import asyncio
import re
import socket
import threading
from contextlib import ExitStack

import requests
import uvloop

from grantline.serving.monitoring.metrics import Metrics
from grantline.serving.running.worker import Worker
from grantline.serving.settings import Settings
from tests.enforce.site import resource
from tests.servers.processes import wait_for

EVALUATION, EVALUATIONS, SEARCH = "/access/v1/evaluation", "/access/v1/evaluations", "/access/v1/search/"


def evaluation(name="alice", object="/orders/7", action="GET", **more):
    subject, resource = {"type": "user", "id": name}, {"type": "route", "id": object}
    return {"subject": subject, "action": {"name": action}, "resource": resource} | more


def bound(name, subjects, *rules, **binding):
    """A role with these rules, and a binding of it."""
    role = resource("Role", name, rules=list(rules))
    return [role, resource("Binding", name, subjects=subjects, roles=[name], **binding)]


class Served(ExitStack):
    """`decider` takes the place of the one that the worker would load."""

    def __init__(self, store, *, decider=None, local=True, **settings):
        super().__init__()
        settings = Settings(**{"store": "", "listen": ("127.0.0.1", 0), "domain": "shop"} | settings)
        self.metrics = Metrics()
        self.worker = Worker(settings, store, self.metrics, local=local)
        self.worker.loader.decider = decider
        listening = socket.create_server(settings.listen)
        self.address = listening.getsockname()
        self.url = f"http{'s' * bool(settings.tls_files)}://127.0.0.1:{self.address[1]}"
        self.http = requests.Session()
        self.http.trust_env = False
        self._loop, self._stop = uvloop.new_event_loop(), asyncio.Event()
        running = self.worker.run(listening, None, self._stop)
        self._thread = threading.Thread(target=self._loop.run_until_complete, args=(running,), daemon=True)
        self._thread.start()
        self.callback(self._end)

    def loaded(self):
        wait_for(lambda: self.worker.loader.decider, "the store to be loaded")
        return self

    def get(self, path, **options):
        return self.http.get(self.url + path, timeout=30, **options)

    def post(self, path, body=None, token=None, **options):
        headers = {"Content-Type": "application/json"} | options.pop("headers", {})
        headers |= {"Authorization": f"Bearer {token}"} if token else {}
        return self.http.post(self.url + path, json=body, headers=headers, timeout=30, **options)

    def ask(self, path, body):
        answer = self.post(path, body)
        assert (answer.status_code, answer.headers["Content-Type"]) == (200, "application/json"), answer.text
        return answer.json()

    def decide(self, body, prefix=""):
        return self.ask(prefix + EVALUATION, body)["decision"]

    def connect(self):
        return self.enter_context(socket.create_connection(self.address, timeout=30))

    def raw(self, line, *headers, body=b""):
        """The status and the whole answer to bytes that no client library has tidied."""
        with socket.create_connection(self.address, timeout=30) as connection:
            head = "\r\n".join([f"{line} HTTP/1.1", "Host: h", "Connection: close", *headers, "", ""])
            connection.sendall(head.encode(errors="surrogateescape") + body)
            return read_to_the_end(connection)

    def metric(self, name, **labels):
        samples = (sample for family in self.metrics.collect() for sample in family.samples)
        [value] = (s.value for s in samples if (s.name, s.labels) == (f"grantline_serve_{name}", labels))
        return value

    def _end(self):
        self.http.close()
        self._loop.call_soon_threadsafe(self._stop.set)
        self._thread.join(30)
        self._loop.close()
        if self.worker.loader.decider:
            self.worker.loader.decider.close()


def read_to_the_end(connection):
    text = connection.makefile("rb").read().decode()
    return int(re.match(r"HTTP/1\.[01] (\d+)", text)[1]), text
