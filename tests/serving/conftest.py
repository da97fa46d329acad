import logging

import pytest

from tests.serving.harness import Served


@pytest.fixture
def serve(site, caplog):
    """Starts a service on these manifests. Whatever a test then sends it, it must log no stack trace."""

    def start(manifests=(), store=None, **settings):
        site.apply(manifests)
        return site.enter_context(Served(store or site.store, **settings)).loaded()

    yield start
    logged = caplog.get_records("call")
    assert [logging.Formatter().format(record) for record in logged if record.exc_info] == []
