"""The errors and warnings that rrsim raises on purpose."""


class RRSimError(Exception):
    """Base class. The command line prints these as one line, without a traceback."""


class InputError(RRSimError, ValueError):
    """A setting, an argument or a data file is not acceptable."""


class NotInstalledError(InputError):
    """A method needs a program or a package. That stops a study, and is no failure of a trial."""


class FamilyError(InputError):
    """A method has no form for a family. Its arguments are the message and that family's name."""

    def __str__(self) -> str:
        return str(self.args[0])


class SharedWorkError(InputError):
    """What a method shares between responses depends on them. That stops a study."""


class DegenerateFitError(RRSimError, ValueError):
    """A method has no meaningful answer on these data."""


class OneClassError(DegenerateFitError):
    """A response of yes or no has only one of them."""


class SeparationError(DegenerateFitError):
    """Some columns separate the two classes, so the likelihood has no maximum."""


class OverwrittenError(RRSimError):
    """A method has written to an array that is read-only, so the work on its X is lost."""


class StudyError(RRSimError, RuntimeError):
    """A study could not run to its end, or its folder cannot be read or written."""


class RRSimWarning(UserWarning):
    """A result was produced, but needs care."""


class RRSimNotice(RRSimWarning):
    """How the data were read. Nothing is amiss, unless that is not what was meant."""
