"""Section 5.2: the handwritten digits at ranks (p, 2p, 10), and classifying with the subspaces."""

import numpy as np

from tests.paper.page import write_plot, write_table

SIZES = [5, 10, 15, 20, 25, 35, 50]
TABLED = [25, 50]
METHODS = {
    "minimal": {"method": "minimal"},
    "contracted": {"method": "contracted"},
    "maximal": {"method": "maximal"},
    "optimized, rank1": {"method": "optimized", "pivot": "rank1"},
    "hosvd": {"method": "hosvd"},
    "auto": {},
}


def accuracy(result, images, labels):
    """Each class is the leading vectors of its slice of the core. An image, reduced by the pixel
    factor, goes to the class that holds most of it."""
    reduced = np.array(result["factors"][0]).T @ images
    slices = np.einsum("pqk,ck->cpq", result["core"], result["factors"][2])
    count = min(12, len(reduced) * 2 // 5)
    bases = np.linalg.svd(slices, full_matrices=False)[0][:, :, :count]
    scores = np.linalg.norm(np.einsum("cpk,pn->ckn", bases, reduced), axis=1)
    return np.mean(scores.argmax(axis=0) == labels)


def digits(daemon, data):
    tensor = daemon.upload(data / "usps.npy")
    images, labels = np.load(data / "usps_test.npy"), np.load(data / "usps_test_labels.npy")
    errors, accuracies, rows = {}, {}, []
    for name, fields in METHODS.items():
        results = [
            daemon.result(daemon.decompose(tensor, ranks=[p, 2 * p, 10], seed=1, **fields))
            for p in SIZES
        ]
        error = [result["norms"]["relative_error"] for result in results]
        right = [accuracy(result, images, labels) for result in results]
        errors[name], accuracies[name] = (SIZES, error), (SIZES, right)
        tabled = [SIZES.index(p) for p in TABLED]
        rows.append(
            [name, *(f"{error[i]:.3f}" for i in tabled), *(f"{right[i]:.1%}" for i in tabled)]
        )
    write_plot("digits", {"relative error": errors, "test accuracy": accuracies}, "p")
    write_table(
        "digits",
        ["Method", *(f"{what}, p = {p}" for what in ["Error", "Accuracy"] for p in TABLED)],
        rows,
    )
