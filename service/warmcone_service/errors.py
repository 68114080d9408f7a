"""What the service refuses, each with its HTTP status. Bad data raise `warmcone.ProblemError`."""


class ServiceError(Exception):
    """The message names the field and the cause."""

    status = 500


class Unreadable(ServiceError):
    status = 400


class Unauthorised(ServiceError):
    status = 401


class Forbidden(ServiceError):
    status = 403


class NotFound(ServiceError, LookupError):
    status = 404


class Conflict(ServiceError):
    status = 409


class TooLarge(ServiceError):
    status = 413


class Overloaded(ServiceError):
    status = 429


class Unavailable(ServiceError):
    """Worth another try."""

    status = 503


class TimedOut(Unavailable):
    """The client's `timeout` has passed. The request may still take effect."""


class JobError(ServiceError):
    """Raised by the client for a job that failed or was cancelled."""


class Notice(UserWarning):
    """The client's warning for an answer that has a `notice`."""


class StartupError(Exception):
    """A command cannot go on, for a reason that its user can put right."""
