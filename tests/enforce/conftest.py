import pytest


@pytest.fixture(
    params=[{}, {"domains": ["shop", "billing"]}, {"lazy": True}], ids=["eager", "by-domain", "lazy"]
)
def mode(request):
    """The options of each way that an Authorizer can load."""
    return request.param
