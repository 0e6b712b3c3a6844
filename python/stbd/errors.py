"""The two kinds of failure that users are told about in one line."""


class BadInput(ValueError):
    """A setting, file or message cannot be used. Commands exit with status 2."""


class LinkFailure(RuntimeError):
    """Something failed while running. Commands exit with status 1."""
