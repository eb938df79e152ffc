"""Sends users' data, and remembers how each tensor was read."""

from functools import cached_property
from typing import Any

from tuckerd.body import Body
from tuckerd.encoding import encode
from tuckerd.settings import ROW_PARAMETERS, parameters_like
from tuckerd.tables import is_table
from tuckerd.transport import Json, Progress, Transport, path_of, without_none

# A table that is given one of these travels as the text that they describe.
TEXT_PARAMETERS = frozenset(["header", "delimiter", "quotes", "encoding", "decimal"])
UPLOAD_PARAMETERS = (
    ROW_PARAMETERS | TEXT_PARAMETERS | {"name", "format", "shape", "array", "file", "expires_in"}
)


def id_of(item: str | Json) -> str:
    return item if isinstance(item, str) else str(item["id"])


def refuse_parameters(parameters: Json) -> None:
    """For a tensor that is on the server."""
    if parameters:
        raise TypeError(f"the tensor is uploaded already, so {', '.join(parameters)} cannot apply")


class Uploader:
    def __init__(self, transport: Transport) -> None:
        self._transport = transport
        self._given: dict[str, Json] = {}  # by tensor id

    @cached_property
    def _server_reads_parquet(self) -> bool:
        return "parquet" in self._transport.look_up(path_of("info")).get("formats", [])

    def _sends_parquet(self, x: Any, parameters: Json) -> bool:
        if not is_table(x) or TEXT_PARAMETERS & parameters.keys():
            return False
        return parameters.get("format", "parquet") == "parquet" and self._server_reads_parquet

    def upload(self, x: Any, parameters: Json, progress: Progress | None = None) -> Json:
        if parameters.get("like"):
            parameters = parameters | {"like": id_of(parameters["like"])}
        given = without_none(parameters)
        with encode(x, self._sends_parquet(x, given)) as (file, implied):
            query = implied | parameters
            tensor: Json = self._transport.send(
                "POST", path_of("tensors"), query, Body(file), progress=progress
            ).json()
        self._given[tensor["id"]] = {name: given[name] for name in ROW_PARAMETERS & given.keys()}
        return tensor

    def upload_like(self, earlier: Json, x: Any, parameters: Json) -> Json:
        """Reads rows as the tensor `earlier` was read, unless `parameters` say otherwise."""
        given = self._given.get(earlier["id"], {})
        return self.upload(x, parameters_like(earlier, given, x, parameters))

    def append(self, earlier: Json, x: Any, parameters: Json, progress: Progress | None) -> Json:
        given = self._given.get(earlier["id"], {})
        parameters = parameters_like(earlier, given, x, parameters)
        parameters.pop("like", None)
        path = path_of("tensors", earlier["id"], "append")
        with encode(x, self._sends_parquet(x, without_none(parameters))) as (file, implied):
            # The new tensor has the old one's name, and not the file's.
            query = implied | {"name": None} | parameters
            tensor: Json = self._transport.send(
                "POST", path, query, Body(file), progress=progress
            ).json()
        return tensor

    def forget(self, tensor_id: str) -> None:
        self._given.pop(tensor_id, None)
