"""A certificate and its key, from files that may be replaced while the service runs."""

import logging
import ssl
from pathlib import Path

from grantline.serving.refusals import SettingsError

log = logging.getLogger("grantline")


class Certificate:
    """`context` is a new one after each change: an old one would go on offering a key of another type."""

    def __init__(self, certificate: Path, key: Path) -> None:
        self.problem: str | None = None
        self._paths = (certificate, key)
        self._loaded = self._contents()
        self.context = self._load()

    def reread(self) -> None:
        """The two files are not replaced at one instant. Until they fit again, the old pair serves."""
        try:
            if (contents := self._contents()) != self._loaded:
                self.context, self._loaded = self._load(), contents
                log.info("serving a new certificate")
            self.problem = None
        except SettingsError as error:
            if self.problem != str(error):
                log.warning("%s; keeping the certificate that was loaded", error)
            self.problem = str(error)

    def _contents(self) -> list[bytes]:
        try:
            return [path.read_bytes() for path in self._paths]
        except OSError as error:
            raise SettingsError(f"{error.filename}: {error.strerror}") from None

    def _load(self) -> ssl.SSLContext:
        context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
        try:
            # Without a password, OpenSSL would ask the terminal for one.
            context.load_cert_chain(*self._paths, password="")
        except OSError as error:
            names = " and ".join(map(str, self._paths))
            if getattr(error, "reason", None) == "KEY_VALUES_MISMATCH":
                raise SettingsError(f"{names} do not belong together") from None
            raise SettingsError(f"{names} are not a certificate and its unencrypted key, in PEM") from None
        return context
