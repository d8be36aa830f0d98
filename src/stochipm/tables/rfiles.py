"""The data frames in R's .rda and .rds files."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from stochipm.errors import InputError
from stochipm.tables.frames import frame_sheet
from stochipm.tables.sheets import Sheet

RDA_STARTS = tuple(b"RD%s%d" % (kind, version) for kind in (b"X", b"A", b"B") for version in (2, 3))
RDS_STARTS = (b"X\n\0\0\0", b"A\n2\n", b"A\n3\n")


def r_sheets(source: str, content: bytes, encoding: str | None) -> list[Sheet]:
    """A row's line is its number in the data frame."""
    import rdata  # slow to import, and most files are text

    classes: Any = {**rdata.conversion.DEFAULT_CLASS_MAP, "Date": _dates, "POSIXct": _times}
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about classes that it does not know, such as a tibble's
            parsed = rdata.parser.parse_data(content, extension=".rda" if content.startswith(RDA_STARTS) else ".rds")
            found = rdata.conversion.convert(parsed, classes, default_encoding=encoding or "utf-8")
    except Exception:  # damage can surface as any error
        raise InputError(
            f"{source}: is not a readable R data file. In R, save the census alone, with saveRDS() or write.csv()."
        ) from None
    objects = found if isinstance(found, Mapping) else {"": found}
    frames = {str(name): frame for name, frame in objects.items() if isinstance(frame, pd.DataFrame)}
    if not frames:
        raise InputError(f"{source}: holds no data frame. In R, save the census as one, with as.data.frame().")
    return [frame_sheet(source, name, frame) for name, frame in frames.items()]


def _dates(days: Any, attributes: Mapping[str, Any]) -> Any:
    return _times(days * 86_400.0, {})


def _times(seconds: Any, attributes: Mapping[str, Any]) -> Any:
    """As text, in the time zone that R would show them in, if it is known."""
    times = pd.to_datetime(np.ma.filled(np.ma.asarray(seconds, float), np.nan), unit="s", utc=True)
    zone = str(np.ravel(attributes.get("tzone", ""))[0])
    return pd.array(times.tz_convert(zone or "UTC").strftime("%Y-%m-%d"), dtype="string")
