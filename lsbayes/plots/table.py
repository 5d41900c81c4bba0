"""The table that analyses return."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, ClassVar

import pandas as pd

if TYPE_CHECKING:
    import matplotlib.axes

TIMELESS = "all"  # the time of something that does not vary
_COLUMNS_SHOWN = 20
type Axes = matplotlib.axes.Axes  # an alias is lazy, so signatures need not import matplotlib


class Table(pd.DataFrame):
    """A DataFrame whose `plot` draws the figure that suits its contents.

    Anything derived from it, such as a slice, is a plain DataFrame. Notes on the result, if any,
    are in ``attrs["notes"]`` and print below it.
    """

    _metadata: ClassVar[list[str]] = ["_draw"]
    _draw: Callable[..., Any]

    @classmethod
    def of(cls, frame: pd.DataFrame, draw: Callable[..., Any], **attrs: Any) -> "Table":
        """Wrap `frame`, so that its `plot(ax, **options)` calls `draw(table, ax=ax, **options)`."""
        table = cls(frame)
        table._draw = draw
        table.attrs.update(frame.attrs | attrs)
        return table

    def plot(self, ax: Axes | Sequence[Axes] | None = None, **options: Any) -> Any:
        """Draw the table on `ax`, or on a new figure, and return the axes."""
        return self._draw(self, ax=ax, **options)

    def shown(self) -> pd.DataFrame:
        """Return the table as it prints."""
        return pd.DataFrame(self)

    def __repr__(self) -> str:
        # Left to fit the terminal, pandas would cut out the middle columns, and so the interval.
        options = ["display.max_columns", pd.get_option("display.max_columns") or _COLUMNS_SHOWN]
        if len(self) == 1 and isinstance(self.index[0], str):  # a statement, such as a change
            options += ["display.max_colwidth", None]
        with pd.option_context(*options):
            text = "\n".join([repr(self.shown()), *self.attrs.get("notes", ())])
        return text.replace("−", "-")  # the label of a change has it, and cp1252 does not

    def _repr_html_(self) -> str:
        from html import escape

        notes = "".join(f"<p>{escape(note)}</p>" for note in self.attrs.get("notes", ()))
        return (self.shown()._repr_html_() or "") + notes
