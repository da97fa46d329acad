"""The issuer's public keys, from a URL or a file, kept current as they rotate.

PyJWT's own client would block the event loop, and fetch again for every token with a made-up key id.
"""

import asyncio
import json
import logging
import math
import ssl
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import aiohttp
import jwt

from grantline.serving.refusals import SettingsError
from grantline.serving.settings import Issuer

log = logging.getLogger("grantline")

# No HMAC, whose key would be the published one, and no "none".
_RSA = ("RS256", "RS384", "RS512", "PS256", "PS384", "PS512")
ALGORITHMS = (*_RSA, "ES256", "ES384", "ES512", "EdDSA")

REFRESH_SECONDS = 300
PAUSE_SECONDS = 2
TIMEOUT_SECONDS = 3
# How long keys outlive their server. One of them may have been withdrawn meanwhile.
TRUST_SECONDS = 3600
_MAX_BYTES = 1 << 20
_MIN_RSA_BITS = 2048


class Key(NamedTuple):
    id: object
    algorithms: tuple[str, ...]
    public: Any


class Keys:
    """`current` is a new tuple only when the keys have changed."""

    def __init__(self, issuer: Issuer, on_failure: Callable[[], None]) -> None:
        self.failed = False
        self._source, self._on_failure = issuer.jwks, on_failure
        self._is_a_file = "://" not in issuer.jwks
        self._keys: tuple[Key, ...] = ()
        self._published = b""
        self._fetched = self._tried = -math.inf
        self._fetching: asyncio.Task[None] | None = None
        try:
            self._tls = ssl.create_default_context(cafile=issuer.ca_file)
        except OSError as error:
            raise SettingsError(f"--jwks-ca-file {issuer.ca_file}: {error.strerror}") from None
        if self._is_a_file:
            try:
                self._adopt(Path(self._source).read_bytes())
            except (OSError, ValueError) as error:
                raise SettingsError(f"--jwks {self._source}: {_cause(error)}") from None

    @property
    def current(self) -> tuple[Key, ...]:
        return self._keys if time.monotonic() < self._fetched + TRUST_SECONDS else ()

    async def refresh_if_due(self) -> None:
        if self.failed or self._is_a_file or time.monotonic() >= self._fetched + REFRESH_SECONDS:
            await self.refresh()

    async def refresh(self) -> None:
        """All who ask share one fetch, and it is not repeated at once."""
        if self._fetching is None and time.monotonic() >= self._tried + PAUSE_SECONDS:
            self._fetching = asyncio.create_task(self._fetch())
        if self._fetching:
            await asyncio.shield(self._fetching)

    async def _fetch(self) -> None:
        try:
            async with asyncio.timeout(TIMEOUT_SECONDS):
                self._adopt(await self._download())
            self.failed = False
        except (OSError, ValueError, aiohttp.ClientError) as error:
            if not self.failed:
                log.warning("cannot fetch the issuer's keys: %s", _cause(error))
            self.failed = True
            self._on_failure()
        finally:
            self._fetching, self._tried = None, time.monotonic()

    async def _download(self) -> bytes:
        if self._is_a_file:
            return await asyncio.to_thread(Path(self._source).read_bytes)
        async with (
            aiohttp.ClientSession() as session,
            session.get(self._source, ssl=self._tls, allow_redirects=False) as response,
        ):
            if response.status != 200:
                raise ValueError(f"the server answered {response.status}")
            published = bytearray()
            async for chunk in response.content.iter_any():
                published += chunk
                if len(published) > _MAX_BYTES:
                    raise ValueError(f"the answer is larger than {_MAX_BYTES:,} bytes")
            return bytes(published)

    def _adopt(self, published: bytes) -> None:
        if published != self._published or not published:
            self._keys, self._published = _read_keys(published), published
        self._fetched = time.monotonic()


def _read_keys(published: bytes) -> tuple[Key, ...]:
    """A set with no usable key is believed: it is how an issuer withdraws its last."""
    try:
        entries = json.loads(published)["keys"]
        keys = tuple(filter(None, (_read_key(entry) for entry in entries if isinstance(entry, dict))))
    except (ValueError, KeyError, TypeError, RecursionError):
        raise ValueError('it is not a JSON Web Key Set, which reads {"keys": [...]}') from None
    if not keys:
        log.warning("the issuer publishes no usable public key, so every token is refused")
    return keys


def _read_key(entry: dict[str, Any]) -> Key | None:
    try:
        key = jwt.PyJWK(entry)
    except (jwt.PyJWTError, ValueError, KeyError, TypeError, NotImplementedError):
        return None
    if key.algorithm_name not in ALGORITHMS or key.public_key_use not in (None, "sig") or "d" in entry:
        return None
    if key.key_type == "RSA" and key.key.key_size < _MIN_RSA_BITS:
        return None
    any_rsa = key.key_type == "RSA" and "alg" not in entry
    return Key(key.key_id, _RSA if any_rsa else (key.algorithm_name,), key.key)


def _cause(error: Exception) -> str:
    """Without the URL, which may hold a secret."""
    if isinstance(error, TimeoutError):
        return f"no answer within {TIMEOUT_SECONDS} s"
    if isinstance(error, aiohttp.ClientConnectorError):
        return f"{error.host}:{error.port}: {error.os_error}"
    if isinstance(error, aiohttp.ClientError):
        return type(error).__name__
    return getattr(error, "strerror", None) or str(error)
