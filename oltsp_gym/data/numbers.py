"""Cells of text, and the numbers that people and spreadsheets spell in them."""

from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from oltsp_gym.errors import InputError

_TEXT = pd.StringDtype("pyarrow")
_BLANKS = ("", "na", "n/a", "#n/a", "nan", "nat", "null", "none", "-", "\\n")
_MINUS = "\u2212"
_NUMBER = r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?"
_SPACERS = "[ '\u2019]"


def as_cells(texts: Any) -> pd.Series:
    """Trimmed text with one spelling for each accent, digit and space."""
    cells = pd.Series(texts, dtype=_TEXT).fillna("")
    unusual = ~pc.string_is_ascii(pa.array(cells)).to_numpy(zero_copy_only=False)
    if unusual.any():
        cells[unusual] = cells[unusual].str.normalize("NFKC")
    return cells.str.strip().str.strip("\0")


def is_blank(cells: pd.Series) -> NDArray[np.bool_]:
    return cells.str.lower().isin(_BLANKS).to_numpy(bool)


def decimal_mark(cells: pd.Series, asked: str | None) -> str:
    """The mark that the cells show to be the decimal one."""
    if asked or not cells.str.contains(",", regex=False).any():
        return asked or "."
    cells = cells.str.replace(_MINUS, "-")
    cells = cells[cells.str.fullmatch(r"[-+]?[\d.,]+([eE][-+]?\d+)?").to_numpy(bool)]
    shown = set()
    for mark, other in (".,", ",."):
        last = cells.str.contains(rf"^[^{mark}]*[{mark}][^{other}{mark}]*$")
        if (last & ~cells.str.fullmatch(_grouped(mark))).any():
            shown.add(mark)
        if cells.str.contains(rf"[{other}]\d{{3}}[{other}]").any():
            shown.add(mark)
    if len(shown) == 1:
        return shown.pop()
    doubtful = cells[cells.str.fullmatch(r"[-+]?[1-9]\d{0,2}[.,]\d{3}").to_numpy(bool)]
    if len(doubtful):
        raise InputError(
            f"{doubtful.iloc[0]!r} may hold a decimal mark or a thousands separator; "
            "pass --decimal , or --decimal ."
        )
    return ""


def numbers(cells: pd.Series, mark: str) -> NDArray[np.float64]:
    """NaN where a cell is no number. With no `mark`, a point and a comma are both decimal."""
    if mark != ",":
        with suppress(pa.ArrowInvalid):
            values = _floats(cells.mask(cells == ""))
            return np.where(np.isinf(values), np.nan, values)
    cells = cells.str.replace(_MINUS, "-").str.replace(rf"{_SPACERS}(\d{{3}})", r"\1", regex=True)
    if mark:
        separator = "." if mark == "," else ","
        grouped = cells.str.fullmatch(rf"{_grouped(separator)}([{mark}]\d*)?")
        cells = cells.mask(grouped, cells.str.replace(separator, ""))
    if mark != ".":
        cells = cells.str.replace(",", ".")
    return _floats(cells.where(cells.str.fullmatch(_NUMBER)).str.removeprefix("+"))


def degrees(cells: pd.Series) -> NDArray[np.float64]:
    """Decimal degrees, with or without a degree sign and a compass letter."""
    if cells.str.endswith(tuple("°NSEWnsew")).any():
        cells = cells.str.replace(r"^([\d.,]+)[° ]*[SWsw]$", r"-\1", regex=True)
        cells = cells.str.replace(r"[° ]*[NEne]?$", "", regex=True)
    return numbers(cells, "")


def _floats(cells: pd.Series) -> NDArray[np.float64]:
    return np.array(pa.array(cells).cast(pa.float64()).to_numpy(zero_copy_only=False))


def _grouped(separator: str) -> str:
    return rf"[-+]?[1-9]\d{{0,2}}([{separator}]\d{{3}})+"
