import os
from contextlib import ExitStack
from pathlib import Path

import pytest

from tests.service.daemon import Daemon


@pytest.fixture(scope="module")
def daemon(tmp_path_factory):
    """One with default settings, shared by the tests of a file."""
    running = Daemon(tmp_path_factory.mktemp("daemon"))
    yield running
    running.stop()


@pytest.fixture
def start_daemon(tmp_path_factory):
    """Starts daemons of the test's own: start_daemon("--workers", 1)."""
    with ExitStack() as stack:

        def start(*flags, folder=None, **options):
            running = Daemon(folder or tmp_path_factory.mktemp("daemon"), *flags, **options)
            stack.callback(running.stop)
            return running

        yield start


@pytest.fixture(scope="session")
def data_dir():
    if not os.environ.get("TUCKERD_DATA"):
        pytest.skip("TUCKERD_DATA does not name the folder of real data")
    return Path(os.environ["TUCKERD_DATA"]).resolve()
