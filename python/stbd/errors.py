"""The kinds of failure that users are told about in one line."""


class BadInput(ValueError):
    """A setting, file or message cannot be used. Commands exit with status 2."""


class LinkFailure(RuntimeError):
    """Something failed while running. Commands exit with status 1."""


class MethodFailed(BadInput):
    """A user's own method raised, or its result is unusable. Another channel is no cure."""
