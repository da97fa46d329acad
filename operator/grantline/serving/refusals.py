"""Every way in which a request can end without a decision. None of them has a status that allows."""

from collections.abc import Mapping
from typing import Literal

Reason = Literal[
    "bad_request",
    "too_large",
    "slow_client",
    "not_found",
    "bad_caller",
    "bad_token",
    "ambiguous",
    "busy",
    "not_ready",
    "behind",
    "no_keys",
    "fault",
]

STATUSES: dict[Reason, int] = {
    "bad_request": 400,
    "too_large": 413,
    "slow_client": 408,
    "not_found": 404,
    "bad_caller": 401,
    "bad_token": 401,
    # Not 400, which nginx would turn into a 500.
    "ambiguous": 403,
    "busy": 503,
    "not_ready": 503,
    "behind": 503,
    "no_keys": 503,
    "fault": 500,
}


class Refusal(Exception):
    """The message is sent to the client, so it holds no secret and nothing of the store's address."""

    def __init__(
        self, reason: Reason, message: str, status: int = 0, headers: Mapping[str, str] | None = None
    ) -> None:
        super().__init__(message)
        self.reason = reason
        self.status = status or STATUSES[reason]
        self.headers = headers or {}


class SettingsError(Exception):
    """The service cannot start as it was told to. The message names the option or the file."""
