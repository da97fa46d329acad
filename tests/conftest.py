"""Fixtures for every suite that needs a Kubernetes API server, a SQL server, Redis or a store."""

import secrets

import pytest

from tests.enforce.site import Site
from tests.servers.kubernetes import ControlPlane
from tests.servers.mariadb import MariaDB
from tests.servers.postgres import Postgres
from tests.servers.redis import Redis

pytest.register_assert_rewrite("tests.e2e")


@pytest.fixture(scope="session")
def control_plane():
    """One for each pytest process, with the CRDs applied."""
    with ControlPlane() as plane:
        plane.install_crds()
        yield plane


@pytest.fixture
def namespace(control_plane):
    """The name of a new, empty namespace."""
    name = f"test-{secrets.token_hex(4)}"
    control_plane.api.create_namespace(name)
    return name


@pytest.fixture(scope="session")
def postgres():
    with Postgres() as server:
        yield server


@pytest.fixture(scope="session")
def mariadb():
    with MariaDB() as server:
        yield server


@pytest.fixture(scope="session")
def redis_server():
    with Redis() as server:
        yield server


@pytest.fixture
def site(tmp_path):
    with Site(tmp_path) as site:
        yield site


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item, call):
    """Under a failure, show the end of each `*.log` in the test's folders, where processes write theirs."""
    report = yield
    if report.failed:
        values = getattr(item, "funcargs", None) or {}
        folders = {values.get("tmp_path"), *(getattr(value, "log_folder", None) for value in values.values())}
        for log in sorted(log for folder in folders if folder for log in folder.glob("*.log")):
            lines = log.read_text(errors="replace").splitlines()[-40:]
            report.sections.append((f"end of {log}", "\n".join(line[:1000] for line in lines)))
    return report
