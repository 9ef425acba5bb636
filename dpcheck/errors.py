"""What dpcheck raises and warns of. The command line turns both errors into exit code 2."""


class InvalidArgument(ValueError):
    """An argument, an option or a file is wrong; the message names the cause."""


class TargetError(RuntimeError):
    """The code under audit cannot be loaded or sampled."""


class CallWarning(UserWarning):
    """The target may not have been called as the user meant. The result says so too."""
