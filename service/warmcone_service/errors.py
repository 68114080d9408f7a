"""What the service refuses, each with its HTTP status. Bad data raise `warmcone.ProblemError`."""


class ServiceError(Exception):
    """The message names the field and the cause."""

    status = 500


class Unreadable(ServiceError):
    status = 400


class NotFound(ServiceError):
    status = 404

    def __init__(self, id: str) -> None:
        super().__init__(f"id: there is no problem {id!r:.210}")


class Conflict(ServiceError):
    status = 409


class Unavailable(ServiceError):
    """Worth another try."""

    status = 503


class StartupError(Exception):
    """The service cannot start, for a reason that its user can put right."""
