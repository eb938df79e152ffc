"""Client of the tuckerd service: ``Client().decompose(x, ranks=10)``."""

from tuckerd.client import Client
from tuckerd.errors import ApiError, JobError, TuckerdError, UnreachableError
from tuckerd.model import Model

__all__ = ["ApiError", "Client", "JobError", "Model", "TuckerdError", "UnreachableError"]
