"""The errors and warnings that users are meant to see."""

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

EVERY_QUANTITY = ("all",)
NOT_CHECKED = "It could not be checked"


class InputError(ValueError):
    """Something that the user supplied is wrong. The message names it, and says how to fix it.

    Examples
    --------
    >>> import stochipm
    >>> try:
    ...     stochipm.load_model("milkvech")
    ... except stochipm.InputError as error:
    ...     print(error)
    there is no model file or bundled model 'milkvech'. Did you mean 'milkvetch'?
    """


class Undefined(InputError):
    """A quantity has no meaning for this model. The message says why."""


class NumericalError(InputError):
    """A calculation failed on input that may be sound, as when a fit does not converge.

    It is an InputError only because programs catch it under that name. A check that meets one was not made: see
    `not_checked`.
    """


@dataclass(unsafe_hash=True)
class ResultWarning(UserWarning):
    """A reason to doubt a result. Every warning of stochipm is one. As text, it is the cause and then the advice.

    Parameters
    ----------
    cause
        What was found, in whole sentences.
    advice
        What to do about it, in whole sentences.
    quantities
        The results that it touches, named as in summary.csv, or ("all",).

    Examples
    --------
    To keep the warnings as records, catch them. This model's plants outgrow its range of sizes.

    >>> import stochipm, warnings
    >>> model = stochipm.load_model("example_plant").updated({"size": {"upper": 4}})
    >>> with warnings.catch_warnings(record=True, action="always") as caught:
    ...     summary = stochipm.Population(model, mesh=40, years=500).summary()
    >>> warning = caught[0].message
    >>> warning.cause.split(":")[0]
    'The results depend on the size range'
    >>> "mean_size" in warning.quantities
    True
    """

    cause: str
    advice: str = ""
    quantities: tuple[str, ...] = EVERY_QUANTITY

    def __post_init__(self) -> None:
        self.quantities = tuple(self.quantities)
        self.args = (str(self),)

    def __str__(self) -> str:
        return f"{self.cause} {self.advice}".rstrip()


def not_checked(what: str, reason: object, quantities: tuple[str, ...] = EVERY_QUANTITY) -> ResultWarning:
    """The warning for a check that could not be made. `what` follows 'It could not be checked', as 'whether …' does."""
    cause = f"{NOT_CHECKED} {what}: {str(reason).rstrip('.')}."
    return ResultWarning(cause, "Do not take this check as passed.", quantities)


@contextmanager
def errors_from(source: object) -> Iterator[None]:
    """Put the file, model or key that is being worked on before the message of any InputError."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{source}: {error}") from None


def first_sentence(error: Exception) -> str:
    """What went wrong, without the advice that follows it."""
    return " ".join(str(error).split()).split(". ")[0].rstrip(".")


def suggest(name: object, choices: Iterable[str]) -> str:
    """The end of a message about an unknown name: the nearest choice, or all of them."""
    choices = list(choices)
    nearest = difflib.get_close_matches(str(name), choices, n=1)
    return f"Did you mean '{nearest[0]}'?" if nearest else f"Choose from: {', '.join(choices) or '(none)'}."
