"""The two ways a run ends without a verdict. The command line turns both into exit code 2."""


class InvalidArgument(ValueError):
    """An argument, an option or a file is wrong; the message names the cause."""


class TargetError(RuntimeError):
    """The code under audit cannot be loaded or sampled."""
