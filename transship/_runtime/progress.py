"""A progress bar for long work, in a terminal or a notebook."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any


@contextmanager
def progress_bar(
    *, shown: bool, description: str, unit: str, total: int | None = None
) -> Iterator[Callable[..., object]]:
    """Gives a function that advances the bar by one, or by its argument."""
    if not shown:
        yield lambda count=1: None
        return
    with new_bar(description, unit, total) as bar:
        yield bar.update


def new_bar(description: str, unit: str, total: int | None = None) -> Any:
    """A bar of tqdm, which is cleared when its ``with`` block ends."""
    with warnings.catch_warnings():
        # Without ipywidgets a notebook gets the text bar, which is no cause for a warning.
        warnings.simplefilter("ignore")
        from tqdm.auto import tqdm
    return tqdm(total=total, desc=description, unit=f" {unit}s", leave=False)
