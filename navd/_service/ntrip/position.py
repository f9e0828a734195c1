"""Where the vehicle is, as a caster wants it."""

from typing import NamedTuple

from _navd_kernels.tables import Table
from navd._service.feeds.nmea import gga_for_caster
from navd._service.feeds.report import Reporter
from navd._service.ntrip.mounts import Place

POSITION_EVERY_S = 5.0  # virtual stations want one at least every ten


class Position(NamedTuple):
    place: Place
    gga: bytes


def why_unsent(send_position: bool) -> str:
    """For a caster that gives nothing, and has not been told where the vehicle is."""
    if send_position:
        cause = "which navd sends (corrections.send_position) only once it has a fix. Give the antenna sky"
    else:
        cause = "and corrections.send_position is false. Set it to true, or choose a real station"
    return f"A virtual station waits for the vehicle's position, {cause}."


def position_for_caster(fixes: Table) -> Position:
    reporter = Reporter()
    reporter.take_fixes(fixes)
    report = reporter.report()
    assert report is not None
    return Position((report.fix.lat_deg, report.fix.lon_deg), gga_for_caster(report))
