import pytest
from tuckerd import Client


@pytest.fixture
def client(daemon):
    with Client(daemon.url) as connected:
        yield connected
