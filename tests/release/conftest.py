from pathlib import Path

import pytest

# By name, so that a folder that lacks a recording fails and is not passed over.
RELEASES = sorted(Path(__file__).parent.glob("[0-9]*.[0-9]*.[0-9]*"))


@pytest.fixture(params=RELEASES, ids=lambda folder: folder.name)
def release(request):
    """The folder of one release's fixtures."""
    return request.param
