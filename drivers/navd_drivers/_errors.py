"""Failures that a user can put right. Each message names the cause and the cure."""


class UserError(Exception):
    """Shown as one message, without a traceback."""

    exit_status = 1


class UsageError(UserError):
    """The command line or the configuration is wrong."""

    exit_status = 2
