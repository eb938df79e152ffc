import io
import warnings
from collections.abc import Iterable
from datetime import date
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from tuckerd import findings, recommending
from tuckerd.fields import LEAST_SQUARES, Mode, Objective, Transform, Validation
from tuckerd.labels import as_label, units_of_modes
from tuckerd.transport import Json, Transport, path_of, without_none
from tuckerd.uploader import Uploader, refuse_parameters

Floats = NDArray[np.float64]

# The core and the factors come as npz, which is smaller and faster.
JSON_PARTS = "norms,singular_values,coefficients,labels,history,stats,warnings"
CALLER_OF_EXPORT = 3  # frames up from the warning


class Model:
    """A finished decomposition. Modes are given by position from 0, or by name.

    ``factors[n]`` has a row for each index of mode n, named by ``labels[n]``, and is None where
    the mode is uncompressed. ``warnings`` has the upload's and the job's.

    The core times the factors is the model of the values under ``transform``. ``reconstruct``
    and ``untransform`` give values on the data's own scale.
    """

    def __init__(self, transport: Transport, job_id: str, uploader: Uploader) -> None:
        self._transport = transport
        self._uploader = uploader
        result = transport.read(path_of("jobs", job_id, "result"), include=JSON_PARTS)
        # A name may move on to a newer job, and this model must not.
        self.job_id: str = result["job_id"]
        self.tensor_id: str = result["tensor_id"]
        self.shape: tuple[int, ...] = tuple(result["shape"])
        self.ranks: tuple[int, ...] = tuple(result["ranks"])
        self.mode_names: list[str] | None = result["mode_names"]
        self.labels: list[list[str] | None] = result["labels"]
        self.norms: dict[str, float] = result["norms"]
        self.relative_error: float = self.norms["relative_error"]
        job = transport.look_up(path_of("jobs", self.job_id))
        self.objective: Objective = job.get("model", LEAST_SQUARES.copy())
        self.transform: Transform = self.objective["transform"]
        self.validation: Validation | None = job.get("validation")
        self.singular_values: list[Floats] = [np.array(s, float) for s in result["singular_values"]]
        self.coefficients: list[Any] | None = result.get("coefficients")
        self.history: list[Json] = result["history"]
        self.stats: Json = result["stats"]
        self._tensor = transport.look_up(path_of("tensors", self.tensor_id))
        self._units = units_of_modes(self._tensor)
        self.warnings: list[str] = self._tensor["warnings"] + result["warnings"]
        query = {"format": "npz", "include": "core,factors"}
        npz = transport.send("GET", self._path("result"), query).content
        with np.load(io.BytesIO(npz)) as arrays:
            self.core: Floats = arrays["core"]
            self.factors: list[Floats | None] = [
                arrays.get(f"factor_{mode}") for mode in range(len(self.shape))
            ]

    def __repr__(self) -> str:
        sizes = f"shape {self.shape}, ranks {self.ranks}"
        return f"<Model {self.job_id}: {sizes}, relative error {self.relative_error:.4g}>"

    def _path(self, route: str) -> str:
        return path_of("jobs", self.job_id, route)

    def _label(self, mode: Mode, label: Any) -> Any:
        return as_label(label, self._units.get(mode))

    def _labels(self, place: recommending.Place) -> list[recommending.Label]:
        labels = recommending.as_list(place, len(self.shape), self.mode_names)
        return [self._label(mode, label) for mode, label in enumerate(labels)]

    def patterns(self, top: int = 10, items: int = 10) -> findings.Table:
        """Groups of items that occur together: a row for each item of each pattern."""
        reply = self._transport.read(self._path("patterns"), top=top, items=items)
        return findings.patterns_table(reply)

    def courses(self, top: int = 10) -> findings.Table:
        """The patterns over time: a row for each pattern in each period."""
        return findings.courses_table(self._transport.read(self._path("patterns"), top=top))

    def anomalies(
        self, mode: Mode | None = None, top: int = 10, *, cells: int | None = None
    ) -> findings.Table:
        """Unusual slices of a mode, or else unusual cells. Chance gives scores under 3."""
        reply = self._transport.read(self._path("anomalies"), mode=mode, top=top, cells=cells)
        return findings.anomalies_table(reply)

    def periods(self, mode: Mode) -> findings.Table:
        """Every period of a mode of time, with its actual and expected value and its score."""
        reply = self._transport.read(self._path("anomalies"), mode=mode, top=1, series=True)
        return findings.periods_table(reply)

    def clusters(self, mode: Mode, count: int | None = None, top: int = 1000) -> findings.Table:
        """Every item of a mode with its cluster. The ``top`` most typical of each have a score."""
        reply = self._transport.read(self._path("clusters"), mode=mode, count=count, top=top)
        return findings.clusters_table(reply, self.labels[reply["mode"]])

    def components(self, top: int = 10) -> Json:
        """Each component's heaviest items, and the strongest entries of the core."""
        return self._transport.read(self._path("components"), top=top)

    def reconstruct(
        self,
        indices: ArrayLike | None = None,
        *,
        labels: Iterable[recommending.Place] | None = None,
    ) -> Floats:
        """The model's values at some entries, each a row of indices or of labels."""
        places = None if labels is None else [self._labels(place) for place in labels]
        body = without_none({"indices": indices, "labels": places})
        reply = self._transport.ask(self._path("reconstruct"), body)
        return np.array(reply["values"], float)

    def untransform(self, values: ArrayLike) -> Floats:
        """Values of the core times the factors, on the data's scale. ``binary`` has no way back."""
        if self.transform == "log1p":
            values = np.expm1(values)
        elif self.transform == "sqrt":
            values = np.square(np.maximum(values, 0))
        return np.asarray(values, float)

    def similar(
        self,
        mode: Mode,
        label: str | date | None = None,
        *,
        index: int | None = None,
        top: int = 10,
    ) -> list[Json]:
        """The items that behave most like one, each with its index, label and score."""
        reply = self._transport.read(
            self._path("similar"), mode=mode, label=self._label(mode, label), index=index, top=top
        )
        return list(reply["items"])

    def recommend(
        self,
        mode: Mode,
        labels: recommending.Place | None = None,
        *,
        indices: recommending.Place | None = None,
        queries: Iterable[recommending.Place] | None = None,
        top: int = 10,
        exclude_known: bool = True,
    ) -> Any:
        """The best items of ``mode``: a DataFrame, or without pandas a list of its rows.

        ``labels`` is such as ``{"user": "ann"}`` or ``["ann", None, None]``. A mode that is left
        out means over all of it. ``queries`` takes many, and adds the column ``query``.
        """
        body: Json = {"mode": mode, "top": top, "exclude_known": exclude_known}
        if indices is not None:
            body["indices"] = self._labels(indices)
        if queries is not None:
            body["queries"] = [self._labels(place) for place in queries]
        if labels is not None or (indices is None and queries is None):
            body["labels"] = self._labels({} if labels is None else labels)
        reply = self._transport.ask(self._path("recommend"), body)
        return recommending.recommendations_table(reply)

    def series(self, mode: Mode, labels: recommending.Place) -> findings.Table:
        """The known and the fitted value at each item of ``mode``. A gap has no known value.

        ``labels`` names the item of each other mode, such as ``{"site": "north"}``.
        """
        body: Json = {"mode": mode, "labels": self._labels(labels)}
        reply = self._transport.ask(self._path("series"), body)
        rows = reply["items"]
        indices = [item and item["index"] for item in reply["through"]]
        while len(rows) < self.shape[reply["mode"]]:
            body = {"mode": mode, "indices": indices, "offset": len(rows)}
            rows += self._transport.ask(self._path("series"), body)["items"]
        return findings.table_of(rows, ("index", "label", "known", "fitted"), reply)

    def residuals(self, mode: Mode, top: int = 10, sort: str | None = None) -> list[Json]:
        """The slices that the model explains worst."""
        reply = self._transport.read(self._path("residuals"), mode=mode, top=top, sort=sort)
        return list(reply["items"])

    def project(self, x: Any, mode: Mode | None = None, **parameters: Any) -> Json:
        """Other data in this model's factors: its ``core``, or with ``mode`` its ``rows``.

        ``x`` is anything that ``Client.decompose`` takes. Rows are read as the model's own were,
        unless upload ``parameters`` say otherwise. ``warnings`` includes the upload's.
        """
        if isinstance(x, dict):
            refuse_parameters(parameters)
            tensor_id = x["id"]
            upload_warnings = []
        else:
            tensor = self._uploader.upload_like(self._tensor, x, parameters)
            tensor_id = tensor["id"]
            upload_warnings = tensor["warnings"]
        body = without_none({"tensor_id": tensor_id, "mode": mode})
        reply = self._transport.ask(self._path("project"), body)
        reply["warnings"] += upload_warnings
        for part in reply.keys() & {"core", "rows"}:
            reply[part] = np.array(reply[part], float)
        return reply

    def _factors_for_export(self) -> list[Floats]:
        if self.transform in ("log1p", "sqrt"):
            warnings.warn(
                f"this is the model of the values under {self.transform}; pass what it gives to "
                "Model.untransform for the data's own scale",
                stacklevel=CALLER_OF_EXPORT,
            )
        return [
            np.eye(size) if factor is None else factor
            for size, factor in zip(self.shape, self.factors, strict=True)
        ]

    def to_tensorly(self) -> Any:
        """A ``TuckerTensor``. An uncompressed mode gets the identity."""
        import tensorly

        factors = list(map(tensorly.tensor, self._factors_for_export()))
        return tensorly.tucker_tensor.TuckerTensor((tensorly.tensor(self.core), factors))

    def to_pyttb(self) -> Any:
        """A ``ttensor``. An uncompressed mode gets the identity."""
        import pyttb

        return pyttb.ttensor(pyttb.tensor(self.core), self._factors_for_export())
