"""Non-negative models at rank 10, beside TensorLy's least squares and pyttb's Poisson CP."""

import io
import statistics
import sys
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from tests.bench import peers
from tests.bench.daemon import serving
from tests.bench.harness import (
    SEEDS,
    Bench,
    Figures,
    Missing,
    Section,
    digits,
    located,
    progress,
    spread,
    table,
    times,
    verdict,
)
from tests.bench.tensors import Sparse, read_tns
from tests.quality.nonnegative_peer import RANK, scores

SETS = ["flights4", "caltech", "flights_plane_dest_day"]
PEER_SECONDS = 150
# The fields of the job, the peer, and how many times as fast we are to be.
LOSSES = {
    "squared": ({"nonnegative": True}, "TensorLy", 20),
    "poisson": ({"loss": "poisson"}, "cp_apr", 10),
}


def files() -> Iterator[tuple[str, Path]]:
    for name in SETS:
        try:
            yield name, located("TUCKERD_DATA", f"{name}.tns.gz")
        except Missing as missing:
            progress(f"skipping {name}: {missing}")


def score_npz(tensor: Sparse, npz: bytes, loss: str) -> float:
    with np.load(io.BytesIO(npz)) as arrays:
        factors = [arrays[f"factor_{mode}"] for mode in range(len(tensor.shape))]
        return scores(tensor, arrays["core"], factors)[loss]


def measure(bench: Bench) -> Figures:
    figures = {}
    with serving(bench) as client:
        for name, path in files():
            tensor, tensor_id = read_tns(path), client.upload(path)
            for loss, (fields, _, _) in LOSSES.items():
                seconds, found = [], []
                for seed in SEEDS:
                    started = time.perf_counter()
                    job = client.decompose(tensor_id, ranks=RANK, seed=seed, **fields)
                    seconds.append(time.perf_counter() - started)
                    found.append(score_npz(tensor, client.result(job, "format=npz"), loss))
                figures[f"{name}, {loss}"] = {"seconds": seconds, "scores": found}
    return figures


def measure_peers(bench: Bench) -> Figures:
    figures = {}
    for name, path in files():
        for loss, (_, peer, _) in LOSSES.items():
            progress(f"{name}: {peer}")
            command = [sys.executable, "-m", "tests.quality.nonnegative_peer", loss, path]
            try:
                run = peers.run(command, Path.cwd(), PEER_SECONDS)
            except peers.Failed as failure:
                progress(f"{peer} {failure}")
                continue
            figures[f"{name}, {loss}"] = {key: run.number(key) for key in ["seconds", "score"]}
    return figures


def report(ours: Figures, theirs: Figures) -> list[str]:
    rows = []
    for case, own in ours.items():
        loss = case.split(", ")[1]
        _, peer_name, target = LOSSES[loss]
        style = "{:.4f}" if loss == "squared" else "{:,.0f}"
        score = statistics.median(own["scores"])
        row = [case, style.format(score), spread(own["seconds"]), peer_name, "", "", "", ""]
        if peer := theirs.get(case):
            speed = peer["seconds"] / statistics.median(own["seconds"])
            as_good = score <= peer["score"] if loss == "squared" else score >= peer["score"]
            met = verdict(as_good and speed >= target)
            row[4:] = style.format(peer["score"]), digits(peer["seconds"]), times(speed), met
        rows.append(row)
    header = ["Case", "Score", "Seconds", "Peer", "Its score", "Its seconds", "Speed", "Target"]
    return [
        table(header, rows),
        "The score is the relative error, or the log-likelihood, worked out from the factors. The "
        "target is the peer's score at 20× its speed, or 10× under the Poisson loss.",
    ]


SECTION = Section("Non-negative models", measure, report, measure_peers)
