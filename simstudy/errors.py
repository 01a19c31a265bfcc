"""The errors and warnings that users see."""

import difflib
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from os import PathLike


class SimstudyError(Exception):
    """A failure with a message meant for the user."""


class InputError(SimstudyError, ValueError):
    """A file, option or argument cannot be used. The command line exits with status 2.

    `option` is the keyword that is at fault, and `source` the file, where these are known.
    """

    def __init__(self, *args: object, option: str | None = None, source: str | None = None) -> None:
        super().__init__(*args)
        self.option, self.source = option, source


class RunError(SimstudyError, RuntimeError):
    """The input was sound but the work could not finish. The command line exits with status 1."""


class SimstudyWarning(UserWarning):
    """The work went on, but the user should know something about the result."""


def input_error(cause: str, source: str | PathLike[str], line: int | None = None) -> InputError:
    """An error of the form ``file, line 7: cause``."""
    place = source if line is None else f"{source}, line {line}"
    return InputError(f"{place}: {cause}", source=str(source))


@contextmanager
def blaming(option: str) -> Iterator[None]:
    """Input errors within this block, or this decorated function, are that option's unless they name one."""
    try:
        yield
    except InputError as error:
        error.option = error.option or option
        raise


def unknown_keyword(name: str, function: str, known: Iterable[str]) -> InputError:
    hint = (
        close if (close := suggestion(name, known)).startswith("Did") else f"See help(simstudy.{function})."
    )
    return InputError(f"{name} is not an option of {function}. {hint}", option=name)


def warn(message: str) -> None:
    warnings.warn(message, SimstudyWarning, stacklevel=3)


def quoted(value: object, width: int = 60) -> str:
    """A user's value, short and printable enough to stand in a message."""
    text = "".join(letter if letter.isprintable() else " " for letter in str(value)[: width + 1])
    return f'"{text}"' if len(text) <= width else f'"{text[:width]}..."'


def suggestion(given: object, allowed: Iterable[str]) -> str:
    """``Did you mean "X"?`` if one choice is close, otherwise the choices."""
    choices = {choice.casefold(): choice for choice in allowed}
    close = difflib.get_close_matches(str(given)[:100].casefold(), choices, n=1)
    if close:
        return f'Did you mean "{choices[close[0]]}"?'
    names = list(choices.values())
    return f"Choose from: {', '.join(names[:24])}{', ...' if len(names) > 24 else ''}."
