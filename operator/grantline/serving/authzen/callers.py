"""Who may ask: the holders of the tokens in two files, which may change while the service runs."""

import logging
import re
from hashlib import sha256
from pathlib import Path

from grantline.serving.refusals import Refusal, SettingsError

log = logging.getLogger("grantline")

# Whatever a header can carry as one word. Envoy joins repeated headers with a comma.
_TOKEN = re.compile(rb"[!-+\--~]+")


class TokenFile:
    """Only digests are kept, so the time that a look-up takes says nothing of a token."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.problem: str | None = None
        self.digests = self._read()

    def reread(self) -> None:
        """A file that cannot be read may be one from which a token was just removed, so none of it counts."""
        try:
            self.digests, self.problem = self._read(), None
        except SettingsError as error:
            if self.problem != str(error):
                log.error("%s; its tokens are refused until it is mended", error)
            self.digests, self.problem = frozenset(), str(error)

    def _read(self) -> frozenset[bytes]:
        try:
            lines = self.path.read_bytes().removeprefix(b"\xef\xbb\xbf").splitlines()
        except OSError as error:
            raise SettingsError(f"{self.path}: {error.strerror}") from None
        digests = set()
        for number, line in enumerate(map(bytes.strip, lines), 1):
            if line and not line.startswith(b"#"):
                if not _TOKEN.fullmatch(line):
                    advice = "write one token a line, in ASCII, with no space or comma"
                    raise SettingsError(f"{self.path}:{number}: {advice}")
                digests.add(sha256(line).digest())
        return frozenset(digests)


class Callers:
    """With no file and on loopback, anybody may do anything. `anonymous` opens decisions, never searches."""

    def __init__(
        self, deciding: Path | None, searching: Path | None, *, anonymous: bool, local: bool
    ) -> None:
        self._deciding = TokenFile(deciding) if deciding else None
        self._searching = TokenFile(searching) if searching else None
        self.files = [file for file in (self._deciding, self._searching) if file]
        if not (self.files or anonymous or local):
            raise SettingsError(
                "--listen is not on loopback, so give --token-file, or --anonymous to let anybody ask"
            )
        self._anonymous = anonymous
        self.all_are_trusted = local and not self.files

    def admit(self, token: str | None, *, search: bool) -> None:
        if self._anonymous and not search and (token is None or not self.files):
            return
        digest = None if token is None else sha256(token.encode()).digest()
        if self._searching and digest in self._searching.digests:
            return
        if not (self._deciding and digest in self._deciding.digests):
            needed = "a token from --search-token-file" if search else "a token from --token-file"
            problem = "the token is not known" if token else "there is no Authorization: Bearer TOKEN"
            raise Refusal("bad_caller", f"{problem}; this needs {needed}")
        if search:
            raise Refusal("bad_caller", "this token may not search; one from --search-token-file may", 403)
