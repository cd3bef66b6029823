"""What the pictures have in common."""

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from transship._optional import require
from transship._text import figure
from transship._views.words import label as as_text

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# From Okabe and Ito's palette, which readers with any kind of colour blindness can tell apart.
BLUE, SKY, ORANGE, RED, GREEN = "#0072B2", "#56B4E9", "#E69F00", "#D55E00", "#009E73"
PINK = "#CC79A7"
INK, GREY, PALE = "#222222", "#777777", "#DDDDDD"
SEA, LAND, BORDER = "#E6EEF3", "#FBFAF7", "#C4C4BE"


def matplotlib(module: str) -> Any:
    return require(f"matplotlib.{module}", extra="plot", purpose="Plotting")


def axes(ax: "Axes | None", width: float, height: float) -> "Axes":
    if ax is None:
        ax = matplotlib("pyplot").subplots(figsize=(width, height), layout="constrained")[1]
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def name(label: object, most: int = 28) -> str:
    """A label that Matplotlib will not read as mathematics."""
    return as_text(label, most).replace("$", r"\$")


def fonts_for(names: Iterable[str]) -> list[str]:
    """The usual font, and then installed ones for the letters that it lacks, such as Chinese."""
    manager = matplotlib("font_manager")
    usual = manager.FontProperties()
    families: list[str] = [*usual.get_family()]

    def lacking(letters: set[str], path: str) -> set[str]:
        font = manager.get_font(path)
        return {letter for letter in letters if not font.get_char_index(ord(letter))}

    missing = lacking(set("".join(names)), manager.findfont(usual))
    upright = [f for f in manager.fontManager.ttflist if (f.style, f.weight) == ("normal", 400)]
    for font in sorted(upright, key=lambda font: ("Sans" not in font.name, font.name)):
        if not missing:
            break
        # "Last Resort" has a placeholder for every letter, and a listed font may be gone.
        if "Last" not in font.name and Path(font.fname).exists():
            left = lacking(missing, font.fname)
            families += [font.name] * (left != missing)
            missing = left
    return families


def tick(value: float, _: object = None) -> str:
    """A number on an axis."""
    return figure(float(f"{value:.10g}")).replace("-", "−")


def legend_below(ax: "Axes", handles: Any = None, *, points: float = 36, columns: int = 3) -> None:
    """A legend under the axes, where it hides nothing."""
    under = matplotlib("transforms").offset_copy(ax.transAxes, ax.figure, y=-points, units="points")
    ax.legend(
        handles=handles or ax.get_legend_handles_labels()[0],
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        bbox_transform=under,
        ncols=columns,
        frameon=False,
        fontsize=9,
        columnspacing=1.2,
    )


def key(label: str, **look: Any) -> Any:
    """An entry for a legend."""
    return matplotlib("lines").Line2D([], [], label=label, **look)
