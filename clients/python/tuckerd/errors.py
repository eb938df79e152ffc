from typing import Any


class TuckerdError(Exception):
    """The base of this package's errors."""


class UnreachableError(TuckerdError):
    """No answer came, or the server fell silent."""


class ApiError(TuckerdError):
    """The server refused. ``detail`` is its explanation, and ``code`` is for programs."""

    def __init__(self, status: int, code: str, detail: str) -> None:
        super().__init__(status, code, detail)
        self.status = status
        self.code = code
        self.detail = detail

    def __str__(self) -> str:
        return f"{self.detail} ({self.status} {self.code})"


class JobError(TuckerdError):
    """A job failed or was cancelled. ``job`` is its document."""

    def __init__(self, job: dict[str, Any]) -> None:
        super().__init__(job)
        self.job = job
        error = job["error"] or {"code": "cancelled", "detail": "it was cancelled"}
        self.code: str = error["code"]
        self.detail: str = error["detail"]

    def __str__(self) -> str:
        return f"job {self.job['id']}: {self.detail}"
