"""`grantline serve`: the decision service."""

import logging
from pathlib import Path
from typing import Annotated, Any

import typer

from grantline.cli import options
from grantline.cli.logs import configure_logging
from grantline.cli.terminal import fail
from grantline.serving.refusals import SettingsError
from grantline.serving.settings import Issuer, Settings

_HTTP_URL = r"https?://[^\s/?#@]+(/[^\s?#]*)?"
_SOME_TEXT = options.matching(r".+", "it cannot be empty")


def _file(help: str) -> Any:
    return typer.Option(metavar="FILE", help=help)


def _text(metavar: str, help: str) -> Any:
    return typer.Option(metavar=metavar, callback=_SOME_TEXT, help=help)


def command(
    store: options.StoreUrl,
    domain: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            callback=options.matching(r"[^*]+", "name one domain, not a family"),
            help="The domain of requests that name none. Any other is below /domains/NAME.",
        ),
    ] = None,
    listen: Annotated[str, _text("HOST:PORT", "Where to answer.")] = "127.0.0.1:8181",
    workers: Annotated[
        int, typer.Option(min=1, max=64, metavar="N", help="Processes that answer. Each holds all rows.")
    ] = 1,
    token_file: Annotated[Path | None, _file("Tokens that may ask for decisions, one a line.")] = None,
    search_token_file: Annotated[Path | None, _file("Tokens that may also search.")] = None,
    anonymous: Annotated[
        bool, typer.Option("--anonymous", help="Let anybody ask for decisions, even off loopback.")
    ] = False,
    issuer: Annotated[str | None, _text("URL", "For gateways: the `iss` of users' tokens.")] = None,
    audience: Annotated[str | None, _text("TEXT", "What their `aud` must hold.")] = None,
    jwks: Annotated[
        str | None,
        typer.Option(
            metavar="URL|FILE",
            callback=options.matching(r"https?://\S+|(?!.*://).+", "write an https:// URL, or a file"),
            help="The issuer's public keys.",
        ),
    ] = None,
    jwks_ca_file: Annotated[Path | None, _file("The private authority of the keys' server.")] = None,
    name_claim: Annotated[str, _text("CLAIM", "The claim that names the user.")] = "sub",
    groups_claim: Annotated[str, _text("CLAIM", "The claim that lists the user's groups.")] = "groups",
    tls_cert_file: Annotated[Path | None, _file("Serve HTTPS with this certificate.")] = None,
    tls_key_file: Annotated[Path | None, _file("The certificate's key.")] = None,
    public_url: Annotated[
        str | None,
        typer.Option(
            metavar="URL",
            callback=options.matching(_HTTP_URL, "write https://HOST, with no query"),
            help="What the metadata calls the service, behind a proxy.",
        ),
    ] = None,
    max_staleness: Annotated[
        int,
        typer.Option(
            min=0, metavar="SECONDS", help="Stop answering after this long without the store. 0: never."
        ),
    ] = 300,
    shutdown_delay: Annotated[
        int, typer.Option(min=0, max=3600, metavar="SECONDS", help="Go on answering this long after SIGTERM.")
    ] = 0,
    metrics_listen: Annotated[
        str | None, _text("HOST:PORT", "Serve /metrics here instead, with the probes and without TLS.")
    ] = None,
    decision_log: Annotated[
        bool, typer.Option("--decision-log", help="Print each decision as a line of JSON.")
    ] = False,
    log_level: options.LogLevel = "info",
    log_format: options.LogFormat = "json",
) -> None:
    """Answer over HTTP: the OpenID AuthZEN API, and forward authentication for gateways.

    It only reads the store, and follows it as it changes. Files of tokens and certificates may be replaced
    while it runs.

    Examples:
      grantline serve --store sqlite:///rbac.db --domain shop
      grantline serve --store postgresql://db/access --listen :8181 --token-file tokens --workers 2
    """
    # Imported here, so that `grantline --help` does not load a server.
    from grantline.serving.running.process import serve

    of_users = None
    if issuer and audience and jwks:
        of_users = Issuer(
            name=issuer,
            audience=audience,
            jwks=jwks,
            ca_file=jwks_ca_file,
            name_claim=name_claim,
            groups_claim=groups_claim,
        )
    elif issuer or audience or jwks or jwks_ca_file:
        fail("give --issuer, --audience and --jwks together")
    if bool(tls_cert_file) != bool(tls_key_file):
        fail("give --tls-cert-file and --tls-key-file together")
    settings = Settings(
        store=store,
        listen=options.address(listen),
        metrics_listen=options.address(metrics_listen, "--metrics-listen") if metrics_listen else None,
        domain=domain,
        workers=workers,
        token_file=token_file,
        search_token_file=search_token_file,
        anonymous=anonymous,
        issuer=of_users,
        tls_files=(tls_cert_file, tls_key_file) if tls_cert_file and tls_key_file else None,
        public_url=public_url and public_url.rstrip("/"),
        max_staleness=max_staleness or None,
        shutdown_delay=shutdown_delay,
        decision_log=decision_log,
    )
    configure_logging(log_level, log_format)
    if jwks and jwks.startswith("http://"):
        logging.getLogger("grantline").warning(
            "--jwks has no TLS: whoever can alter its answer can be anybody"
        )
    try:
        raise typer.Exit(serve(settings))
    except SettingsError as error:
        fail(str(error))
