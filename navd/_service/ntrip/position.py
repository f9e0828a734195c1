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


def position_for_caster(fixes: Table) -> Position:
    reporter = Reporter()
    reporter.take_fixes(fixes)
    report = reporter.report()
    assert report is not None
    return Position((report.fix.lat_deg, report.fix.lon_deg), gga_for_caster(report))
