"""The exceptions and warnings that smoothinfer raises."""


class SmoothinferError(ValueError):
    """Base class of every error that bad input can cause."""


class FormulaError(SmoothinferError):
    """A formula cannot be read or evaluated. The message underlines the place."""


class DataError(SmoothinferError):
    """The values in the data do not allow the requested computation."""


class OptionError(SmoothinferError):
    """An argument has a value, or a combination of values, that is not offered."""


class FileError(SmoothinferError):
    """A file cannot be read or written."""


class SmoothinferWarning(UserWarning):
    """Base class of every warning. A result that comes with one is usable, within the stated limit."""


class ConvergenceWarning(SmoothinferWarning):
    """An optimiser stopped early, or on the boundary of the parameter space."""


class NotOfferedError(OptionError, AttributeError):
    """A name that would be wrong for this model. ``hasattr`` and ``getattr`` with a default take it as absent."""
