"""One HTML file with nothing beside it: text is escaped, figures are embedded, no scripts."""

import base64
import io
import math
import re
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from html import escape
from importlib.resources import files
from numbers import Integral, Real
from typing import TYPE_CHECKING, Literal, NamedTuple

from cortiframe._core.outputs import new_file
from cortiframe._core.types import PathLike

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DPI = 130
_CSS_DPI = 96

Tone = Literal["good", "caution", "bad"]
# The tone is also a word, for readers who cannot tell the colours apart.
_TONE_WORDS: dict[Tone, str] = {"good": "good", "caution": "take care", "bad": "bad"}


class Verdict(NamedTuple):
    """What a report comes to, in a few plain sentences that never flatter."""

    tone: Tone
    sentences: Sequence[str]


def plain(text: str) -> str:
    """A user's text for a Matplotlib label, where a pair of `$` would start a formula."""
    return text.replace("$", r"\$")


def number(value: float) -> str:
    """Three significant digits, without an exponent in the everyday range; NaN is a dash."""
    if not math.isfinite(value):
        return "–"
    text = f"{value:,.0f}" if 999.5 <= abs(value) < 1e7 else f"{value:.3g}"
    return "−" + text[1:] if text.startswith("-") else text


def setting_text(value: object) -> str:
    """A setting for a reader, without Python's brackets and `None`."""
    if isinstance(value, list | tuple):
        return ", ".join(map(str, value)) or "none"
    return "none" if value is None else str(value)


def settings_text(values: Mapping[str, object]) -> str:
    return "; ".join(f"{name}: {setting_text(value)}" for name, value in values.items())


@contextmanager
def any_script() -> Iterator[None]:
    """Draw without a warning for each letter of a user's label that the font lacks."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from font")
        yield


def _text(value: object) -> str:
    if value is None:
        return "–"
    if isinstance(value, Real) and not isinstance(value, Integral):
        return number(float(value))
    return f"{value:,}" if type(value) is int else escape(str(value))


class Page:
    """A report, built from top to bottom. All text is shown as given, never read as HTML.

    It opens with its title, the name of its input (`source`), its verdict, and a table of
    contents that is made from its headings.
    """

    def __init__(self, title: str, *, source: str | None = None) -> None:
        self.title = title
        self._source = (
            f'<p class="source">Input: <strong>{escape(source)}</strong></p>' if source else ""
        )
        self._verdict = ""
        self._headings: dict[str, str] = {}  # by their anchors
        self._parts: list[str] = []

    def verdict(self, tone: Tone, sentences: Iterable[str]) -> None:
        """Set the verdict, which stands first whenever it is given."""
        text = "".join(f"<p>{escape(sentence)}</p>" for sentence in sentences)
        word = f"<strong>Verdict: {_TONE_WORDS[tone]}</strong>"
        self._verdict = f'<section class="verdict {tone}">{word}{text}</section>'

    def heading(self, text: str) -> None:
        anchor = re.sub(r"[^a-z0-9]+", "-", text.lower()).strip("-")
        while not anchor or anchor in self._headings:
            anchor += "_"
        self._headings[anchor] = text
        self._parts.append(f'<h2 id="{anchor}">{escape(text)}</h2>')

    @contextmanager
    def details(self, summary: str) -> Iterator[None]:
        """What is added inside this is folded away under `summary`, until the reader clicks."""
        self._parts.append(f"<details><summary>{escape(summary)}</summary>")
        yield
        self._parts.append("</details>")

    def paragraph(self, text: str) -> None:
        self._parts.append(f"<p>{escape(text)}</p>")

    def bullets(self, items: Iterable[str]) -> None:
        self._parts.append(f"<ul>{''.join(f'<li>{escape(item)}</li>' for item in items)}</ul>")

    def table(self, columns: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
        """Columns of numbers align right; floats show three digits, None and NaN a dash."""
        body = [list(row) for row in rows]
        numeric = [
            all(row[index] is None or isinstance(row[index], Real) for row in body)
            for index in range(len(columns))
        ]

        def line(tag: str, values: Sequence[object]) -> str:
            cells = (
                f'<{tag} class="number">{_text(value)}</{tag}>'
                if right
                else f"<{tag}>{_text(value)}</{tag}>"
                for value, right in zip(values, numeric, strict=True)
            )
            return f"<tr>{''.join(cells)}</tr>\n"

        lines = line("th", columns) + "".join(line("td", row) for row in body)
        self._parts.append(f'<div class="scroll"><table>\n{lines}</table></div>')

    def figure(self, figure: "Figure", caption: str) -> None:
        """Embed a figure as it is now. Make it with `matplotlib.figure.Figure`, not pyplot."""
        from matplotlib.backends.backend_agg import FigureCanvasAgg

        png = io.BytesIO()
        figure.set_dpi(_DPI)
        with any_script():  # savefig would draw it twice
            FigureCanvasAgg(figure).print_png(png, metadata={"Software": None})
        self._parts.append(
            f'<figure><img width="{figure.get_figwidth() * _CSS_DPI:.0f}" alt="{escape(caption)}" '
            f'src="data:image/png;base64,{base64.b64encode(png.getvalue()).decode()}">'
            f"<figcaption>{escape(caption)}</figcaption></figure>"
        )

    def _contents(self) -> str:
        links = "".join(
            f'<li><a href="#{anchor}">{escape(text)}</a></li>'
            for anchor, text in self._headings.items()
        )
        return (
            f"<nav><strong>Contents</strong><ol>{links}</ol></nav>"
            if len(self._headings) > 1
            else ""
        )

    def html(self) -> str:
        style = files("cortiframe.report").joinpath("page.css").read_text(encoding="utf-8")
        parts = [self._source, self._verdict, self._contents(), *self._parts]
        title, body = escape(self.title), "\n".join(filter(None, parts))
        return (
            '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n'
            '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
            f"<title>{title}</title>\n<style>\n{style}</style>\n</head>\n"
            f"<body>\n<main>\n<h1>{title}</h1>\n{body}\n</main>\n</body>\n</html>\n"
        )

    def save(self, path: PathLike, overwrite: bool = False) -> None:
        with new_file(path, overwrite=overwrite) as scratch:
            scratch.write_text(self.html(), encoding="utf-8", errors="replace")
