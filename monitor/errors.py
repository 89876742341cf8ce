"""The one error that users are meant to see."""


class TailwatchError(ValueError):
    """A mistake in settings or input. The message names the cause and the mend."""
