"""Standard output, for the decision log. What cannot be logged is refused, and nothing waits for long."""

import logging
import os
import select

from grantline.serving.refusals import Refusal

log = logging.getLogger("grantline")

PATIENCE_SECONDS = 1
_STANDARD_OUTPUT = 1


class LogOutput:
    """`broken` is for good: the reader has left, or the disk is full."""

    def __init__(self) -> None:
        self.broken = self._stalled = False

    def is_working(self) -> bool:
        self._stalled = self._stalled and not _has_room(0)
        return not (self._stalled or self.broken)

    def write(self, line: bytes) -> None:
        """In one piece, so that workers' lines do not mix. A pipe promises that for up to 4,096 bytes."""
        if self.is_working():
            try:
                self._write(line)
            except OSError as error:
                log.error("cannot write the decision log, so the service stops: %s", error.strerror)
                self.broken = True
        if self._stalled or self.broken:
            raise Refusal("busy", "the decision log cannot be written")

    def _write(self, line: bytes) -> None:
        if not _has_room(PATIENCE_SECONDS):
            log.warning("the decision log's reader has stalled; nothing is decided until it goes on")
            self._stalled = True
            return
        while line:
            line = line[os.write(_STANDARD_OUTPUT, line) :]


def _has_room(seconds: float) -> bool:
    return bool(select.select([], [_STANDARD_OUTPUT], [], seconds)[1])
