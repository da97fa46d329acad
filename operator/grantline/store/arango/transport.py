"""The driver's HTTP client, replaced.

The driver's own resends any request whose answer was lost, writes included, and then discards the cause.
This one sends each request once, with the credentials of the moment, and says why it failed.
"""

import os
import re
import ssl
from collections.abc import MutableMapping
from typing import Any
from urllib.parse import quote

import msgspec
import requests
from arango.client import ArangoClient
from arango.database import StandardDatabase
from arango.http import HTTPClient
from arango.response import Response

from grantline.store.arango.settings import CA_FILE, Settings
from grantline.store.errors import StoreError, StoreUnavailable

_CONNECT_SECONDS, _ANSWER_SECONDS = 5, 30
# The server finishes these whether we wait or not, and no commit should wait for them: an abort that is
# forwarded to a dead Coordinator, and the building of an index.
_BRIEF_CALLS = re.compile(r"delete .*/_api/(transaction|cursor)/\d+|post .*/_api/index")
_BRIEF_SECONDS = 5


class NoAnswer(StoreUnavailable):
    """The request was sent, and the server may still be at work on it."""


class Transport(HTTPClient):
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._sessions: dict[int, requests.Session] = {}

    def database(self) -> StandardDatabase:
        client = ArangoClient(
            self._settings.origin,
            resolver_max_tries=1,
            http_client=self,
            serializer=lambda value: msgspec.json.encode(value).decode(),
            deserializer=msgspec.json.decode,
        )
        return client.db(quote(self._settings.database, safe=""))

    def close(self) -> None:
        self.create_session(self._settings.origin).close()

    def create_session(self, host: str) -> requests.Session:
        """One a process: a forked worker must not read answers from its parent's connections."""
        if os.getpid() not in self._sessions:
            session = requests.Session()
            # Otherwise proxy variables would send the password elsewhere, and others override the CA.
            session.trust_env = False
            session.verify = self._settings.ca_file or True
            self._sessions[os.getpid()] = session
        return self._sessions[os.getpid()]

    def send_request(
        self,
        session: requests.Session,
        method: str,
        url: str,
        headers: MutableMapping[str, str] | None = None,
        params: MutableMapping[str, str] | None = None,
        data: Any = None,
        auth: tuple[str, str] | None = None,
    ) -> Response:
        username, password = self._settings.username.read(), self._settings.password.read()
        # As bytes, or they would be sent in Latin-1.
        basic, body = (os.fsencode(username), os.fsencode(password)), data and data.encode()
        answer = self._send(method, url, headers=headers, params=params, data=body, auth=basic)
        status = answer.status_code
        if status == 401:
            raise self._refusal(username, password)
        if "json" not in answer.headers.get("content-type", "") or 300 <= status < 400:
            kind = StoreUnavailable if status >= 500 or status == 429 else StoreError
            raise kind(f"{self._settings.address} answered HTTP {status}, and not as ArangoDB does")
        text = answer.content.decode(errors="replace")
        return Response(method, url, answer.headers, status, answer.reason, text)

    def _send(self, method: str, url: str, **request: Any) -> requests.Response:
        seconds = _BRIEF_SECONDS if _BRIEF_CALLS.fullmatch(f"{method} {url}") else _ANSWER_SECONDS
        server, timeout = self._settings.server, (_CONNECT_SECONDS, seconds)
        try:
            session = self.create_session(url)
            return session.request(method, url, timeout=timeout, allow_redirects=False, **request)
        except requests.ReadTimeout:
            raise NoAnswer(f"{server} gave no answer in {seconds:g} s") from None
        except (OSError, ValueError) as error:
            cause = _root_cause(error)
            if isinstance(cause, ssl.SSLCertVerificationError):
                problem = f"{server} has a certificate that is not trusted ({cause.verify_message})"
                raise StoreError(f"{problem}: check {CA_FILE} and the host's name") from None
            reason = getattr(cause, "strerror", None) or cause
            raise StoreUnavailable(f"cannot reach {server}: {reason}") from None

    def _refusal(self, username: str, password: str) -> StoreError:
        """A 401 also stands for a database that is missing or not granted. A login tells them apart."""
        settings, login = self._settings, {"username": username, "password": password}
        if self._send("post", f"{settings.origin}/_open/auth", json=login).status_code == 200:
            problem = (
                f"database {settings.database!r} does not exist, or user {username!r} has no access to it"
            )
            return StoreError(f"{settings.server}: {problem}")
        # The server and a mounted Secret do not change at the same instant.
        kind = StoreUnavailable if settings.password.file else StoreError
        return kind(f"{settings.server} refused the login of {username!r}: wrong user name or password")


def _root_cause(error: BaseException) -> BaseException:
    """The socket's own error, from under the layers that requests and urllib3 wrap it in."""
    while type(error).__module__.startswith(("requests", "urllib3")):
        inner = error.__cause__ or error.__context__
        if inner is None:
            break
        error = inner
    return error
