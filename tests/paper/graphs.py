"""Section 5.1: error against rank on the Facebook tensors."""

import numpy as np

from tests.paper.page import write_plot, write_table

RANKS = [5, 10, 15, 20, 25, 30]
VARIANTS = {
    "minimal": {"method": "minimal"},
    "minimal, 10 extra steps": {"method": "minimal", "extra_steps": 10},
    "contracted": {"method": "contracted"},
    **{
        f"optimized, {pivot}": {"method": "optimized", "pivot": pivot}
        for pivot in ["krylov", "hosvd", "rank1", "core"]
    },
    "maximal": {"method": "maximal"},
    "hosvd": {"method": "hosvd"},
    "auto": {},
}
TABLED = [("Caltech", 10), ("Caltech", 20), ("Princeton", 20)]


def errors(daemon, tensor, rank, fields):
    """Over three seeds, or one where the seed matters little or the method is very slow."""
    seeds = [1] if "hosvd" in fields.values() else [1, 2, 3]
    jobs = [daemon.decompose(tensor, ranks=rank, seed=seed, **fields) for seed in seeds]
    return [job["norms"]["relative_error"] for job in jobs]


def span(values):
    low, high = f"{min(values):.3f}", f"{max(values):.3f}"
    return low if low == high else f"{low}–{high}"


def graphs(daemon, data):
    found, panels = {}, {}
    for graph in ["Caltech", "Princeton"]:
        tensor = daemon.upload(data / f"{graph.lower()}.tns.gz")
        curves = panels[f"relative error, {graph}"] = {}
        for name, fields in VARIANTS.items():
            ranks = RANKS[:4] if (graph, fields.get("pivot")) == ("Princeton", "hosvd") else RANKS
            for rank in ranks:
                found[name, graph, rank] = errors(daemon, tensor, rank, fields)
            curves[name] = (ranks, [np.median(found[name, graph, rank]) for rank in ranks])
    write_plot("graphs", panels, "rank")
    rows = [[name, *(span(found[name, *case]) for case in TABLED)] for name in VARIANTS]
    write_table("graphs", ["Method", *(f"{graph}, {rank}" for graph, rank in TABLED)], rows)
