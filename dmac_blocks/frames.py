"""Tables as pandas data frames. pandas is optional, so it is imported only here, when needed."""

from __future__ import annotations

from typing import Any


def data_frame(rows: Any, columns: Any = None) -> Any:
    """Return `pandas.DataFrame(rows, columns=columns)`."""
    return _pandas().DataFrame(rows, columns=columns)


def stacked(frames: list[Any]) -> Any:
    """Return the frames one below another. A column that one lacks is NaN there."""
    return _pandas().concat(frames, ignore_index=True) if frames else data_frame([])


def wants_signals(table: str) -> bool:
    """Tell which of its two tables a study is asked for."""
    if table not in ("signals", "metrics"):
        raise ValueError(f"table must be 'signals' or 'metrics'; got {table!r}")
    return table == "signals"


def _pandas() -> Any:
    try:
        import pandas
    except ImportError:
        raise ImportError("to_pandas needs pandas; install it with: pip install pandas") from None
    return pandas
