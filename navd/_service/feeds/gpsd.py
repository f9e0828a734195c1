"""gpsd's protocol, so that cgps, gpspipe and programs built on libgps can read navd."""

import socket
from dataclasses import asdict, dataclass, field
from datetime import UTC, datetime

from navd._model.messages import Sky, Status
from navd._service.feeds import gpsd_reports
from navd._service.feeds.gpsd_reports import DEVICE, Object, timestamp
from navd._service.feeds.gpsd_requests import Query, Refusal, Request, RequestParser, Watch
from navd._service.feeds.native import json_line
from navd._service.feeds.nmea import sentences
from navd._service.feeds.report import RATE_HZ, Reporter
from navd._service.feeds.server import Client, Feed
from navd._service.poller import Poller
from navd_drivers._records import Table

# Clients compare `release` with their own, so it names the gpsd whose protocol this is.
_VERSION = {"class": "VERSION", "release": "3.22", "rev": "navd", "proto_major": 3, "proto_minor": 14}


@dataclass(slots=True)
class _Subscription:
    enable: bool = False
    json: bool = False
    nmea: bool = False

    def change(self, watch: Watch) -> None:
        self.enable = watch.enable
        if watch.json is not None:
            self.json = watch.json
        if watch.nmea is not None or watch.raw is not None:
            self.nmea = bool(watch.nmea or watch.raw)


@dataclass(slots=True)
class _Session:
    parser: RequestParser = field(default_factory=RequestParser)
    wants: _Subscription = field(default_factory=_Subscription)


class GpsdFeed(Feed):
    name = "gpsd"

    def __init__(self, listener: socket.socket, poller: Poller) -> None:
        super().__init__(listener, poller)
        self._reporter = Reporter()
        self._sessions: dict[Client, _Session] = {}
        self._converted: tuple[Sky | None, Object] = None, {}
        self._device = {
            "class": "DEVICE",
            "path": DEVICE,
            "driver": "navd",
            "activated": timestamp(datetime.now(UTC)),
            "flags": 1,  # it has been seen to give positions
            "cycle": 1 / RATE_HZ,
        }

    def fixes(self, fixes: Table) -> None:
        if self._reporter.take_fixes(fixes):
            self._send_report()

    def sky(self, sky: Sky) -> None:
        self._reporter.sky = sky

    def status(self, status: Status) -> None:
        self._reporter.take_status(status)
        if not self._reporter.has_fix:
            self._send_report()
        if watchers := self._watchers("json"):
            _send(watchers, _lines([gpsd_reports.shortened(sky) for sky in self._skies()]))
        for client, session in list(self._sessions.items()):
            if client.finished and not (session.wants.enable and (session.wants.json or session.wants.nmea)):
                client.drop()  # nothing more would be sent, so its leaving would never be noticed

    def joined(self, client: Client) -> None:
        self._sessions[client] = _Session()
        client.send(_lines([_VERSION]))

    def left(self, client: Client) -> None:
        super().left(client)
        del self._sessions[client]

    def receive(self, client: Client, data: bytes) -> None:
        session = self._sessions[client]
        for request in session.parser.feed(data):
            client.send(_lines(self._answer(request, session.wants)))

    def _answer(self, request: Request, wants: _Subscription) -> list[Object]:
        devices = {"class": "DEVICES", "devices": [self._device]}
        match request:
            case Refusal(message):
                return [{"class": "ERROR", "message": message}]
            case Watch():
                wants.change(request)
                return [*[devices] * wants.enable, {"class": "WATCH", **asdict(wants)}]
            case Query("WATCH"):
                return [{"class": "WATCH", **asdict(wants)}]
            case Query("DEVICES"):
                return [devices]
            case Query("DEVICE"):
                return [self._device]
            case Query("POLL"):
                report = self._reporter.report()
                time = timestamp(report.utc if report else datetime.now(UTC))
                tpv = gpsd_reports.tpv(report)
                return [{"class": "POLL", "time": time, "active": 1, "tpv": [tpv], "sky": self._skies()}]
        return [_VERSION]

    def _send_report(self) -> None:
        json_watchers, nmea_watchers = self._watchers("json"), self._watchers("nmea")
        report = self._reporter.report() if json_watchers or nmea_watchers else None
        if json_watchers:
            att = gpsd_reports.att(report)
            _send(json_watchers, _lines([gpsd_reports.tpv(report), *([att] if att else [])]))
        if nmea_watchers:
            _send(nmea_watchers, sentences(report))

    def _skies(self) -> list[Object]:
        """Converted once for each epoch, however often clients poll."""
        if (sky := self._reporter.sky) is None:
            return []
        if self._converted[0] is not sky:
            self._converted = sky, gpsd_reports.sky(sky, self._reporter.utc(sky.gps_week, sky.gps_tow_s))
        return [self._converted[1]]

    def _watchers(self, style: str) -> list[Client]:
        sessions = self._sessions.items()
        return [
            client for client, session in sessions if session.wants.enable and getattr(session.wants, style)
        ]


def _lines(objects: list[Object]) -> bytes:
    return b"".join(map(json_line, objects)).replace(b"\n", b"\r\n")


def _send(clients: list[Client], data: bytes) -> None:
    for client in clients:
        client.send(data)
