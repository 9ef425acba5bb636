"""What dpmatch raises and warns of. Neither ever depends on the text's symbols."""


class InvalidArgument(ValueError):
    """An argument is wrong; the message names the cause."""


class VacuousGuarantee(UserWarning):
    """The guarantee allows every window, so the answer says nothing about the text."""
