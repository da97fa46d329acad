"""Who may ask: the holders of the tokens in two files, which may change while the service runs."""

import codecs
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
        if not self.digests:
            log.warning("%s holds no token", path)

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
            content = self.path.read_bytes().removeprefix(codecs.BOM_UTF8)
        except OSError as error:
            raise SettingsError(f"{self.path}: {error.strerror}") from None
        if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
            raise SettingsError(f"{self.path}: it is UTF-16; save it as UTF-8")
        digests = set()
        for number, line in enumerate(map(bytes.strip, content.splitlines()), 1):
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
        # With no file to check it against, a token that a client sends anyway is passed over.
        is_anonymous = token is None or not self.files
        if is_anonymous and self._anonymous and not search:
            return
        digest = None if token is None else sha256(token.encode()).digest()
        may_search = self._searching is not None and digest in self._searching.digests
        may_decide = may_search or (self._deciding is not None and digest in self._deciding.digests)
        if not may_decide:
            option = "--search-token-file" if search else "--token-file"
            problem = "the token is not known" if token else "there is no Authorization: Bearer TOKEN"
            raise Refusal("bad_caller", f"{problem}; this needs a token from {option}")
        if search and not may_search:
            raise Refusal("bad_caller", "this token may not search; one from --search-token-file may", 403)
