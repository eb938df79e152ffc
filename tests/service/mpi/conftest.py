import pytest

from tests.service.daemon import Daemon
from tests.service.mpi.support import MPIRUN


@pytest.fixture(scope="module")
def daemon(tmp_path_factory):
    """One with a launcher, shared by the tests of a file."""
    running = Daemon(tmp_path_factory.mktemp("daemon"), "--mpi-launcher", MPIRUN, "--threads", 2)
    yield running
    running.stop()
