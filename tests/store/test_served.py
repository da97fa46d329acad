"""The decision service on each back end. Its workers are forked after the store is opened."""

from grantline.api.resources import parse_resource
from grantline.compiler import Options
from grantline.sync import materialize
from tests.enforce.site import grant, rule
from tests.oracle.worlds import NOW
from tests.servers.service import Service
from tests.serving.harness import EVALUATION, evaluation


def test_workers_follow_a_grant_and_its_revocation(back_end, store, tmp_path):
    arguments = ["--store", back_end.url, "--domain=shop", "--workers=2"]
    with Service(arguments, tmp_path / "serve.log", back_end.environment) as service:
        service.wait_ready()
        for user, allowed in (("alice", True), ("bob", False)):
            resources = list(map(parse_resource, grant(user, rule("/orders/:id"))))
            revision = materialize(store, resources, NOW, Options()).revision
            assert service.post(EVALUATION, evaluation("alice", revision=revision)).json() == {
                "decision": allowed
            }
        assert service.terminate() == 0
