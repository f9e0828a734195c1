"""gpsd's protocol, so that cgps, gpspipe and programs built on libgps can read navd."""

import socket
from dataclasses import asdict, dataclass, field, replace
from datetime import UTC, datetime

from _navd_kernels.tables import Table
from navd._model.messages import Sky, Status
from navd._service.feeds import gpsd_reports
from navd._service.feeds.gpsd_reports import DEVICE, Object, timestamp
from navd._service.feeds.gpsd_requests import Query, Refusal, Request, RequestParser, Watch
from navd._service.feeds.native import json_line
from navd._service.feeds.nmea import sentences, sky_sentences
from navd._service.feeds.report import RATE_HZ, Reporter
from navd._service.feeds.server import Client, Feed
from navd._service.poller import Poller

# Clients compare `release` with their own, so it names the gpsd whose protocol this is.
_VERSION = {"class": "VERSION", "release": "3.22", "rev": "navd", "proto_major": 3, "proto_minor": 14}


@dataclass(slots=True)
class _Subscription:
    enable: bool = False
    json: bool = False
    nmea: bool = False
    raw: int = 0
    scaled: bool = False
    timing: bool = False
    split24: bool = False
    pps: bool = False

    @property
    def streams_json(self) -> bool:
        return self.enable and self.json

    @property
    def streams_nmea(self) -> bool:
        """To gpsd's clients navd is an NMEA receiver, so its raw data is NMEA too."""
        return self.enable and (self.nmea or self.raw > 0)


@dataclass(slots=True)
class _Session:
    parser: RequestParser = field(default_factory=RequestParser)
    wants: _Subscription = field(default_factory=_Subscription)


class GpsdFeed(Feed):
    name = "gpsd"

    def __init__(self, listener: socket.socket, poller: Poller, baud: int) -> None:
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
            "native": 0,
            "bps": baud,  # the receiver's
            "parity": "N",
            "stopbits": 1,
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
        json_watchers, nmea_watchers = self._watchers()
        if json_watchers and self._reporter.sky:
            _send(json_watchers, _lines([gpsd_reports.shortened(self._sky())]))
        if nmea_watchers:
            _send(nmea_watchers, sky_sentences(self._reporter.sky, self._reporter.report()))
        for client, session in list(self._sessions.items()):
            if client.finished and not (session.wants.streams_json or session.wants.streams_nmea):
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
            client.send(_lines(self._answer(request, session)))

    def _answer(self, request: Request, session: _Session) -> list[Object]:
        devices = {"class": "DEVICES", "devices": [self._device]}
        match request:
            case Refusal(message):
                return [{"class": "ERROR", "message": message}]
            case Watch(changes):
                session.wants = replace(session.wants, **changes)
                return [devices, {"class": "WATCH", **asdict(session.wants)}]
            case Query("DEVICES"):
                return [devices]
            case Query("DEVICE"):
                return [self._device]
            case Query("POLL"):
                report = self._reporter.report()
                time = timestamp(report.utc if report else datetime.now(UTC))
                reports = {"tpv": [gpsd_reports.tpv(report)], "gst": [], "sky": [self._sky()]}
                return [{"class": "POLL", "time": time, "active": 1, **reports}]
        return [_VERSION]

    def _send_report(self) -> None:
        json_watchers, nmea_watchers = self._watchers()
        report = self._reporter.report() if json_watchers or nmea_watchers else None
        if json_watchers:
            att = gpsd_reports.att(report)
            _send(json_watchers, _lines([gpsd_reports.tpv(report), *([att] if att else [])]))
        if nmea_watchers:
            _send(nmea_watchers, sentences(report))

    def _sky(self) -> Object:
        """Converted once for each epoch, however often clients poll."""
        if (sky := self._reporter.sky) is None:
            return {"class": "SKY", "device": DEVICE}  # gpsd-py3 fails on a POLL with none
        if self._converted[0] is not sky:
            self._converted = sky, gpsd_reports.sky(sky, self._reporter.utc(sky.gps_week, sky.gps_tow_s))
        return self._converted[1]

    def _watchers(self) -> tuple[list[Client], list[Client]]:
        """Of JSON, and of NMEA."""
        sessions = self._sessions.items()
        return (
            [client for client, session in sessions if session.wants.streams_json],
            [client for client, session in sessions if session.wants.streams_nmea],
        )


def _lines(objects: list[Object]) -> bytes:
    return b"".join(map(json_line, objects)).replace(b"\n", b"\r\n")


def _send(clients: list[Client], data: bytes) -> None:
    for client in clients:
        client.send(data)
