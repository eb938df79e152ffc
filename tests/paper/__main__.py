"""Reruns the paper's experiments: python -m tests.paper DATA_FOLDER"""

import sys
import tempfile
from pathlib import Path

from tests.paper.digits import digits
from tests.paper.graphs import graphs
from tests.paper.synthetic import random_tensors, timings
from tests.service.daemon import Daemon

NEEDED = ["caltech.tns.gz", "princeton.tns.gz", "usps.npy", "usps_test.npy", "usps_test_labels.npy"]

data = Path(sys.argv[1])
if missing := [name for name in NEEDED if not (data / name).exists()]:
    sys.exit(f"TUCKERD_DATA must name a folder that holds {', '.join(missing)}")
with tempfile.TemporaryDirectory() as folder, Daemon(folder) as daemon:
    timings(daemon)
    random_tensors(daemon)
    graphs(daemon, data)
    digits(daemon, data)
