import os
import uuid
import warnings
from collections.abc import Iterator, Sequence
from typing import Any, Self

from tuckerd.errors import JobError
from tuckerd.events import Events
from tuckerd.fields import Loss, Missing, Mode, Purpose, Ranks, Regularization, Transform
from tuckerd.model import Model
from tuckerd.transport import (
    PROGRESS_SECONDS,
    Json,
    Progress,
    Transport,
    path_of,
    to_json,
    without_none,
)
from tuckerd.uploader import UPLOAD_PARAMETERS, Uploader, id_of, refuse_parameters

DEFAULT_URL = "http://127.0.0.1:8420"
LONG_POLL_SECONDS = 30
# Upload parameters that the job gets too.
SHARED_WITH_JOBS = frozenset(["name", "expires_in"])


def _before_the_job(progress: Progress | None) -> Progress | None:
    """Reports an upload at the job's fraction, 0, so that a caller's fraction never falls."""
    if progress is None:
        return None
    return lambda state: progress(state | {"fraction": 0.0})


class Client:
    """A tuckerd server. Tensors and jobs are its JSON documents, and may be given by their ids
    or as ``"@NAME"``.

    ``url`` and ``token`` default to TUCKERD_URL and TUCKERD_TOKEN. ``verify`` may name the
    certificate of a server that signed its own. ``timeout`` is how many seconds the server may
    show no sign of life; it does not limit an upload, a job or a query.
    """

    def __init__(
        self,
        url: str | None = None,
        token: str | None = None,
        *,
        verify: bool | str = True,
        retries: int = 6,
        timeout: float | None = 60,
    ) -> None:
        url = url or os.environ.get("TUCKERD_URL") or DEFAULT_URL
        token = token or os.environ.get("TUCKERD_TOKEN")
        self._transport = Transport(url, token, verify, retries, timeout)
        self._uploader = Uploader(self._transport)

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
        purpose: Purpose | None = None,
        missing: Missing | None = None,
        nonnegative: bool | None = None,
        loss: Loss | None = None,
        regularization: Regularization | None = None,
        transform: Transform | None = None,
        balance: float | None = None,
        shared_modes: Sequence[Sequence[Mode]] | None = None,
        fixed_modes: Sequence[Mode] | None = None,
        restarts: int | None = None,
        progress: Progress | None = None,
        **options: Any,
    ) -> Model:
        """Uploads, runs a job and returns its model. Ctrl-C cancels the job.

        ``x`` is a path, an open file, an array, a sparse array, a pyttb tensor, a DataFrame, an
        Arrow table, or a tensor that ``upload`` returned. A ``purpose`` chooses the ranks and
        the settings that are None. ``options`` are further upload parameters and job fields, by
        their API names.
        """
        is_uploaded = isinstance(x, dict)
        names = UPLOAD_PARAMETERS - SHARED_WITH_JOBS
        parameters = {name: options.pop(name) for name in names & options.keys()}
        if is_uploaded:
            refuse_parameters(parameters)
            tensor = x
        else:
            parameters |= without_none({"missing": missing})
            parameters |= {name: options[name] for name in SHARED_WITH_JOBS & options.keys()}
            tensor = self.upload(x, progress=_before_the_job(progress), **parameters)
        objective = {
            "purpose": purpose,
            "missing": missing,
            "nonnegative": nonnegative,
            "loss": loss,
            "regularization": regularization,
            "transform": transform,
            "balance": balance,
            "shared_modes": shared_modes,
            "fixed_modes": fixed_modes,
            "restarts": restarts,
        }
        job = self.submit(tensor, ranks, tolerance, **without_none(objective), **options)
        try:
            self.wait(job, progress)
        except KeyboardInterrupt:
            self.cancel(job)
            raise
        return self.model(job)

    def upload(self, x: Any, *, progress: Progress | None = None, **parameters: Any) -> Json:
        """``progress`` gets a long upload's phase, fraction, sent_bytes and total_bytes."""
        return self._uploader.upload(x, parameters, progress)

    def append(
        self,
        tensor: str | Json,
        x: Any,
        *,
        keep: str | None = None,
        progress: Progress | None = None,
        **parameters: Any,
    ) -> Json:
        """A new tensor with these rows too, read as the tensor's own were. The old one stays.

        ``keep="day:90"`` keeps only the last 90 periods of a time mode.
        """
        parameters |= without_none({"keep": keep})
        return self._uploader.append(self.tensor(tensor), x, parameters, progress)

    def submit(
        self,
        tensor: str | Json,
        ranks: Ranks | None = None,
        tolerance: float | None = None,
        **fields: Any,
    ) -> Json:
        """Queues a job and does not wait. ``fields`` are as for ``decompose``.

        ``warm_start`` may be a model.
        """
        if isinstance(fields.get("warm_start"), Model):
            fields["warm_start"] = fields["warm_start"].job_id
        fields = {"tensor_id": id_of(tensor), "ranks": ranks, "tolerance": tolerance} | fields
        key = uuid.uuid4().hex
        job: Json = self._transport.send(
            "POST", path_of("jobs"), body=to_json(fields), key=key
        ).json()
        return job

    def wait(self, job: str | Json, progress: Progress | None = None) -> Json:
        """The job once it has succeeded. ``progress`` gets its phase, fraction and error."""
        path = path_of("jobs", id_of(job))
        seconds = PROGRESS_SECONDS if progress else LONG_POLL_SECONDS
        job = self._transport.look_up(path, wait=seconds)
        while not job["finished_at"]:
            if progress:
                progress(job["progress"])
            job = self._transport.look_up(path, wait=seconds)
        if job["state"] != "succeeded":
            raise JobError(job)
        return job

    def model(self, job: str | Json) -> Model:
        return Model(self._transport, id_of(job), self._uploader)

    def tensor(self, tensor: str | Json) -> Json:
        return self._transport.look_up(path_of("tensors", id_of(tensor)))

    def job(self, job: str | Json) -> Json:
        return self._transport.look_up(path_of("jobs", id_of(job)))

    def tensors(self, name: str | None = None) -> Iterator[Json]:
        """Newest first. A warning names any that are left out as damaged."""
        return self._listing("tensors", name=name)

    def jobs(
        self, state: str | None = None, tensor: str | Json | None = None, name: str | None = None
    ) -> Iterator[Json]:
        """Newest first. A warning names any that are left out as damaged."""
        return self._listing(
            "jobs", state=state, tensor_id=id_of(tensor) if tensor else None, name=name
        )

    def events(self, after: int | None = None) -> Events:
        """Each state that any job enters from now on, or after the event of that number."""
        return Events(self._transport, after)

    def _listing(self, kind: str, **filters: Any) -> Iterator[Json]:
        after = None
        while True:
            page = self._transport.look_up(path_of(kind), after=after, **filters)
            if damaged := ", ".join(page.get("damaged", [])):
                notice = f"Damaged in the database, and left out of this list: {damaged}"
                warnings.warn(notice, stacklevel=2)
            yield from page["items"]
            after = page["next"]
            if after is None:
                return

    def cancel(self, job: str | Json) -> Json:
        path = path_of("jobs", id_of(job), "cancel")
        cancelled: Json = self._transport.send("POST", path, repeatable=True).json()
        return cancelled

    def delete_job(self, job: str | Json) -> None:
        self._transport.send("DELETE", path_of("jobs", id_of(job)))

    def delete_tensor(self, tensor: str | Json, *, cascade: bool = False) -> None:
        self._transport.send("DELETE", path_of("tensors", id_of(tensor)), {"cascade": cascade})
        self._uploader.forget(id_of(tensor))

    def info(self) -> Json:
        return self._transport.look_up(path_of("info"))
