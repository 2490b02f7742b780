"""A driver's page, for a phone."""

import datetime as dt
from zoneinfo import ZoneInfo

from vssbatch.report.parts import Results
from vssbatch.report.sheets import CHANGED, Sheet
from vssbatch.report.templates import template
from vssbatch.results.decision import fallback_mark
from vssbatch.words import counted


def driver_page(results: Results, sheet: Sheet) -> str:
    """One file with no script, since a phone's preview of an attachment runs none."""
    taken_at = results.row("status_checks")["taken_at"] if "status_checks" in results else None
    return template("exports/driver.html").render(
        about=results.about,
        sheet=sheet,
        begins=_begins(sheet.start, results.about["service_date"]),
        mark=fallback_mark(results),
        changed=CHANGED if any(stop.aim for stop in sheet.stops) else None,
        counted_at=taken_at and taken_at.astimezone(ZoneInfo(results.about["timezone"])),
        counted=counted,
    )


def _begins(start: str | None, service_date: dt.date | None) -> dt.date | None:
    """As in `route_schedule`, a shift that starts from noon on is on the eve of the day that it prepares."""
    if start is None or service_date is None:
        return None
    return service_date - dt.timedelta(days=int(start.partition(":")[0]) >= 12)
