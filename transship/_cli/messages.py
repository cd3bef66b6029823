"""Warnings, errors, advice and the log, as sentences for a terminal and without a traceback."""

import ast
import codecs
import io
import json
import logging
import re
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib.util import find_spec

import typer

from transship import InputError, InputWarning, MissingExtraError, TransshipError
from transship._batch.plans import status_of
from transship._runtime.log import logger
from transship._schema.columns import KEYWORDS
from transship._text import printable

_PLAIN_SIGNS = {"→": "->", "−": "-", "–": "-", "×": "x", "≥": ">=", "≤": "<=", "∞": "inf"}
_KEYS = "|".join(KEYWORDS)
SLOW_SECONDS = 10.0
_ENGINES = ("pylmcf", "highspy")  # The extras "network" and "highs".


def suit_console() -> None:
    """An old console may lack a sign, or a letter of some name."""

    def spell_out(error: UnicodeError) -> tuple[str, int]:
        assert isinstance(error, UnicodeEncodeError)
        sign = error.object[error.start]
        return _PLAIN_SIGNS.get(sign, sign.encode("unicode_escape").decode()), error.start + 1

    codecs.register_error("transship", spell_out)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="transship")


@contextmanager
def reporting(*, as_json: bool = False, about: str = "") -> Iterator[None]:
    """Print each warning once, and end with a status on an error. ``about`` names the problem."""
    about = f" in {printable(about)}" if about else ""
    told: set[str] = set()

    def tell(message: Warning | str, *_: object, **__: object) -> None:
        if str(message) not in told:
            told.add(str(message))
            complain(f"Warning{about}", message)

    with warnings.catch_warnings():
        warnings.simplefilter("always", InputWarning)
        warnings.showwarning = tell
        try:
            yield
        except TransshipError as error:
            complain(f"Error{about}", error)
            if as_json:
                no_plan = {"status": status_of(error), "expected_profit": None}
                print(json.dumps({**no_plan, "flows": [], "error": str(error)}, indent=2))
            raise typer.Exit(exit_status(error)) from None


@contextmanager
def showing_log(verbose: int) -> Iterator[None]:
    """Send the library's log to standard error: at 1 its outline, and from 2 each round too."""
    handler, level = logging.StreamHandler(), logger.level
    if verbose:
        logger.addHandler(handler)
        logger.setLevel(logging.INFO if verbose == 1 else logging.DEBUG)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)


def complain(kind: str, message: object) -> None:
    text = "\n".join(map(printable, with_flags(str(message)).split("\n")))
    print(f"{kind}: {text}", file=sys.stderr)


def with_flags(text: str) -> str:
    """Library messages name keyword arguments, which are flags here."""
    text = re.sub(r"\b(surplus|unmet|solver|every)='(\w+)'", r"--\1 \2", text)
    text = text.replace("--every day, 'week' or 'month'", "--every day, week or month")
    text = re.sub(r"\bown_columns=\[(.*)\]", _as_own_flag, text)
    text = re.sub(r"\bcolumns=(\{.*?'\})", _as_column_flags, text)
    text = re.sub(r"\b(column|every)s?= ", r"--\1 ", text)
    text = re.sub(rf"\b({_KEYS})='([^']*)'", _as_key_flag, text)
    text = re.sub(r"\b(risk_aversion|tail)=(?=[-\dn])", r"\1= ", text)
    text = re.sub(
        rf"\b({_KEYS}|risk_aversion|tail)=", lambda m: f"--{m[1].replace('_', '-')}", text
    )
    text = text.replace("recourse= ", "The table 'recourse' ")
    return text.replace("Raise time_limit", "Raise --time-limit")


def exit_status(error: Exception) -> int:
    return 2 if isinstance(error, InputError | MissingExtraError) else 1


def _as_own_flag(argument: re.Match[str]) -> str:
    return '--own-columns "{}"'.format(re.sub("""['"], ['"]""", ",", argument[1][1:-1]))


def _as_key_flag(argument: re.Match[str]) -> str:
    keyword, column = argument.groups()
    return f"--{keyword} {column}" if re.fullmatch(r"\w+", column) else f'--{keyword} "{column}"'


def _as_column_flags(argument: re.Match[str]) -> str:
    with suppress(ValueError, SyntaxError, AttributeError, TypeError):
        pairs = (f"{header}={part}" for header, part in ast.literal_eval(argument[1]).items())
        return " ".join(
            f"--column {pair}" if re.fullmatch(r"[\w=]+", pair) else f'--column "{pair}"'
            for pair in pairs
        )
    return argument[0]


def faster_way(seconds: float) -> str | None:
    """What would be faster, for a user who has just waited for the default solver."""
    if seconds < SLOW_SECONDS:
        return None
    sentence = f"That took {seconds:,.0f} s. --solver auto takes the fastest way that is installed"
    missing = [package for package in _ENGINES if find_spec(package) is None]
    return sentence + (f"; first run: pip install {' '.join(missing)}" if missing else ".")
