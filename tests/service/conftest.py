import os
from contextlib import ExitStack
from pathlib import Path

import pytest

from tests.service.daemon import Daemon


@pytest.fixture(scope="module")
def daemon(tmp_path_factory):
    """One with default settings, shared by the tests of a file."""
    with Daemon(tmp_path_factory.mktemp("daemon")) as running:
        yield running


@pytest.fixture
def start_daemon(tmp_path_factory):
    """Starts daemons of the test's own: start_daemon("--workers", 1)."""
    with ExitStack() as stack:

        def start(*flags, folder=None, **options):
            folder = folder or tmp_path_factory.mktemp("daemon")
            return stack.enter_context(Daemon(folder, *flags, **options))

        yield start


@pytest.fixture(scope="session")
def data_dir():
    if not os.environ.get("TUCKERD_DATA"):
        pytest.skip("TUCKERD_DATA does not name the folder of real data")
    return Path(os.environ["TUCKERD_DATA"]).resolve()
