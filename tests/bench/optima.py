"""`auto` beside `hooi`, which takes far longer and should never end much better."""

from tests.bench import generate, harness, sparse
from tests.bench.daemon import serving
from tests.bench.harness import SEEDS, Bench, Figures, Section

TARGET = 0.997
SUITE = sparse.Suite([*sparse.DATA_SETS, generate.graph, generate.heavy_log], [5, 10], [])


def measure(bench: Bench) -> Figures:
    figures: Figures = {}
    for case, path, _, rank in SUITE.cases(bench, figures):
        with serving(bench) as client:
            tensor_id = client.upload(path)
            jobs = [client.decompose(tensor_id, ranks=rank, seed=seed) for seed in SEEDS]
            case["auto"] = [job["norms"]["captured"] for job in jobs]
            baseline = client.decompose(tensor_id, ranks=rank, method="hooi")
            case["hooi"] = baseline["norms"]["captured"]
    return figures


def report(ours: Figures, _peers: Figures) -> list[str]:
    cases = {name: case for name, case in ours.items() if "skipped" not in case}
    shares = {name: min(case["auto"]) / case["hooi"] for name, case in cases.items()}
    rows = [[name, f"{case['hooi']:.5f}", f"{shares[name]:.2%}"] for name, case in cases.items()]
    worst = min(shares.values())
    return [
        harness.table(["Case", "`hooi` captured", "The worst seed of `auto`, of that"], rows),
        harness.targets([("Worst case", f"{worst:.2%}", f"{TARGET:.1%}", worst >= TARGET)]),
    ]


SECTION = Section("Local optima", measure, report)
