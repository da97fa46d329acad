"""What `grantline serve` was told."""

from dataclasses import dataclass
from pathlib import Path

Address = tuple[str, int]


@dataclass(frozen=True, kw_only=True)
class Issuer:
    """Whose tokens name the subject of a gateway's request. `jwks` is a URL or a file."""

    name: str
    audience: str
    jwks: str
    ca_file: Path | None = None
    name_claim: str = "sub"
    groups_claim: str = "groups"


@dataclass(frozen=True, kw_only=True)
class Settings:
    store: str
    listen: Address
    metrics_listen: Address | None = None
    domain: str | None = None
    workers: int = 1
    token_file: Path | None = None
    search_token_file: Path | None = None
    anonymous: bool = False
    issuer: Issuer | None = None
    tls_files: tuple[Path, Path] | None = None
    public_url: str | None = None
    max_staleness: float | None = None
    shutdown_delay: float = 0
    decision_log: bool = False
