import os
import uuid
from collections.abc import Callable, Iterator, Sequence
from typing import Any, Self

from tuckerd.encoding import encode
from tuckerd.errors import JobError
from tuckerd.model import Model
from tuckerd.transport import Json, Transport, path_of, to_json

Ranks = int | Sequence[int | None]
UPLOAD_PARAMETERS = frozenset(
    [
        "name",
        "format",
        "shape",
        "index_base",
        "duplicates",
        "modes",
        "value",
        "bucket",
        "header",
        "delimiter",
        "encoding",
        "decimal",
        "dates",
        "na",
        "array",
    ]
)


def _id_of(item: str | Json) -> str:
    return item if isinstance(item, str) else str(item["id"])


class Client:
    """A tuckerd server. Tensors and jobs are its JSON documents, and may be given by their ids.

    ``url`` and ``token`` default to TUCKERD_URL and TUCKERD_TOKEN. ``verify`` may name the
    certificate of a server that signed its own.
    """

    def __init__(
        self,
        url: str | None = None,
        token: str | None = None,
        *,
        verify: bool | str = True,
        retries: int = 6,
    ) -> None:
        url = url or os.environ.get("TUCKERD_URL") or "http://127.0.0.1:8420"
        self._transport = Transport(url, token or os.environ.get("TUCKERD_TOKEN"), verify, retries)

    def close(self) -> None:
        self._transport.session.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def decompose(
        self,
        x: Any,
        ranks: Ranks | None = None,
        tolerance: float | None = None,
        *,
        progress: Callable[[Json], None] | None = None,
        **options: Any,
    ) -> Model:
        """Uploads, runs a job and returns its model. Ctrl-C cancels the job.

        ``x`` is a path, an array, a sparse array, a pyttb tensor, a DataFrame, or a tensor that
        ``upload`` returned. ``options`` are upload parameters and job fields, by their API names.
        """
        parameters = {name: options.pop(name) for name in UPLOAD_PARAMETERS & options.keys()}
        job = self.submit(self._tensor_of(x, **parameters), ranks, tolerance, **options)
        try:
            self.wait(job, progress)
        except KeyboardInterrupt:
            self.cancel(job)
            raise
        return self.model(job)

    def _tensor_of(self, x: Any, **parameters: Any) -> str:
        if not isinstance(x, dict):
            return _id_of(self.upload(x, **parameters))
        if parameters:
            raise TypeError(
                f"the tensor is uploaded already, so {', '.join(parameters)} cannot apply"
            )
        return _id_of(x)

    def upload(self, x: Any, **parameters: Any) -> Json:
        file, implied = encode(x)
        with file:
            file.seek(0)
            tensor: Json = self._transport.send(
                "POST", path_of("tensors"), implied | parameters, file
            ).json()
        return tensor

    def submit(
        self,
        tensor: str | Json,
        ranks: Ranks | None = None,
        tolerance: float | None = None,
        **fields: Any,
    ) -> Json:
        """Queues a job and does not wait. ``warm_start`` may be a model."""
        if isinstance(fields.get("warm_start"), Model):
            fields["warm_start"] = fields["warm_start"].job_id
        body = to_json(
            {"tensor_id": _id_of(tensor), "ranks": ranks, "tolerance": tolerance} | fields
        )
        job: Json = self._transport.send(
            "POST", path_of("jobs"), body=body, key=uuid.uuid4().hex
        ).json()
        return job

    def wait(self, job: str | Json, progress: Callable[[Json], None] | None = None) -> Json:
        """The job once it has succeeded. ``progress`` gets its phase, fraction and error."""
        path = path_of("jobs", _id_of(job))
        while not (job := self._transport.read(path, wait=0.25 if progress else 30))["finished_at"]:
            if progress:
                progress(job["progress"])
        if job["state"] != "succeeded":
            raise JobError(job)
        return job

    def model(self, job: str | Json) -> Model:
        return Model(self._transport, _id_of(job), self._tensor_of)

    def tensor(self, tensor: str | Json) -> Json:
        return self._transport.read(path_of("tensors", _id_of(tensor)))

    def job(self, job: str | Json) -> Json:
        return self._transport.read(path_of("jobs", _id_of(job)))

    def tensors(self) -> Iterator[Json]:
        """Newest first."""
        return self._listing("tensors")

    def jobs(self, state: str | None = None, tensor: str | Json | None = None) -> Iterator[Json]:
        """Newest first."""
        return self._listing("jobs", state=state, tensor_id=_id_of(tensor) if tensor else None)

    def _listing(self, kind: str, **filters: object) -> Iterator[Json]:
        after = ""
        while after is not None:
            page = self._transport.read(path_of(kind), after=after or None, **filters)
            yield from page["items"]
            after = page["next"]

    def cancel(self, job: str | Json) -> Json:
        path = path_of("jobs", _id_of(job), "cancel")
        cancelled: Json = self._transport.send("POST", path, repeatable=True).json()
        return cancelled

    def delete_job(self, job: str | Json) -> None:
        self._transport.send("DELETE", path_of("jobs", _id_of(job)))

    def delete_tensor(self, tensor: str | Json, *, cascade: bool = False) -> None:
        self._transport.send("DELETE", path_of("tensors", _id_of(tensor)), {"cascade": cascade})

    def info(self) -> Json:
        return self._transport.read(path_of("info"))
