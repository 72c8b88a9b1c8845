"""What a report adds to a market's record: events, the mean slope, and the two laws' paths."""

from contextlib import suppress

import numpy as np
import pandas as pd

from tsee._errors import DataError
from tsee.io.frames import is_dated
from tsee.report.batch.assessment import Assessment, failure
from tsee.report.record import Record

LAWS = {"normal": "Gaussian", "t": "Student-t"}
_DISAGREEMENT = 0.05  # the share of dates on which the paths may part and still count as agreeing


def usable_events(assessment: Assessment, options: Record, strict: bool) -> dict[object, str]:
    """The events as `compare_periods` takes them.

    One that cannot start a period in this market is an error if `strict`, and else a warning.
    """
    res = assessment.results
    labels = res.conditional_variance.index
    events: dict[object, str] = {}
    for event in options["events"]:
        text = event["date"]
        date = int(text) if text.isdecimal() and not is_dated(labels) else text
        try:
            if date in events:
                raise DataError("It is given twice.")
            res.compare_periods(events | {date: text})
        except DataError as error:
            if strict:
                raise DataError(f"--event {text}: {error}") from None
            assessment.warnings.append(f"The event {text} is left out. {error}")
        else:
            events[date] = event["label"] or text
    return events


def periods_between(assessment: Assessment, options: Record, events: dict) -> pd.DataFrame | None:
    """`compare_periods`, which with no events gives the whole sample, if that is long enough."""
    with suppress(DataError):
        compare = assessment.results.compare_periods
        return compare(events, margin=options["margin"], alpha=options["alpha"])
    return None


def two_laws(assessment: Assessment) -> tuple[Record, dict[str, pd.DataFrame]]:
    """How the Gaussian and the Student-t β1 differ, and the averaged band of each, by its name."""
    fits = assessment.by_law
    for dist, name in LAWS.items():
        fit = fits[dist]
        if cause := str(fit) if isinstance(fit, DataError) else failure(fit.mle_retvals):
            return {"failure": f"The {name} fit failed. {cause}"}, {}
    options = assessment.band_options("averaged")
    bands = {name: fits[dist].beta_band(**options) for dist, name in LAWS.items()}
    normal, student = bands.values()
    gap = (student["estimate"] - normal["estimate"]).abs().to_numpy()
    reach = np.minimum(*((band["upper"] - band["estimate"]).to_numpy() for band in bands.values()))
    widest, share = int(gap.argmax()), (gap > reach).mean()
    record = {
        "failure": None,
        "nu": fits["t"].params["nu"],
        "llf_gain": fits["t"].llf - fits["normal"].llf,
        "share_apart": share,
        "disagree": share > _DISAGREEMENT,
        "widest_date": normal.index[widest],
        "widest_normal": normal["estimate"].iloc[widest],
        "widest_t": student["estimate"].iloc[widest],
    }
    return record, bands
