"""The ephemeris messages, and what each is worth as a vote on the week.

pyrtcm unpacks the fields, which keep their DF numbers.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from navd_drivers._reading.week import CURRENT_WITHIN_S, WeekKeeper
from navd_drivers._records import Ephemeris
from navd_drivers._records.broadcast import MOSCOW_AHEAD_S, glonass_ephemeris, kepler_ephemeris
from navd_drivers._records.gpstime import (
    BEIDOU_FIRST_WEEK,
    BEIDOU_LAG_S,
    DAY_S,
    GALILEO_FIRST_WEEK,
    WEEK_S,
    from_calendar,
    from_week,
    leap_seconds,
    nearest,
)
from navd_drivers._records.signals import System, satellite_id, system_of

# Every Keplerian message sends these in this order, with consecutive DF numbers.
_ORBIT = (
    *("crs_m", "delta_n_radps", "m0_rad", "cuc_rad", "eccentricity", "cus_rad", "sqrt_a", "toe_s"),
    *("cic_rad", "omega0_rad", "cis_rad", "i0_rad", "crc_m", "omega_rad", "omega_dot_radps"),
)
_OTHERS = ("prn", "week", "issue", "i_dot_radps", "toc_s", "af2_per_s", "af1", "af0_s", "group_delay_s")


class _Kepler(NamedTuple):
    system: System
    orbit: int  # the DF number of the first of _ORBIT
    others: tuple[int, ...]
    health: tuple[int, ...]
    sisa: int | None = None


_KEPLER = {
    1019: _Kepler(System.GPS, 86, (9, 76, 71, 79, 81, 82, 83, 84, 101), (102,)),
    1042: _Kepler(System.BEIDOU, 498, (488, 489, 492, 491, 493, 494, 495, 496, 513), (515,)),
    1044: _Kepler(System.QZSS, 435, (429, 452, 434, 450, 430, 431, 432, 433, 455), (454,)),
    1045: _Kepler(System.GALILEO, 297, (252, 289, 290, 292, 293, 294, 295, 296, 312), (314, 315), 291),
    1046: _Kepler(
        System.GALILEO, 297, (252, 289, 290, 292, 293, 294, 295, 296, 313), (316, 317, 287, 288), 286
    ),
}
_GLONASS, _FNAV = 1020, 1045
_GLONASS_STATE = ("vx", "x", "ax", "vy", "y", "ay", "vz", "z", "az")  # from DF111
NUMBERS = {*_KEPLER, _GLONASS}

# GPS and QZSS count weeks in ten bits. With nothing else to go by, they mean mid-2014 to early 2034.
_ERA_S = 1024 * WEEK_S
_MIDDLE_OF_ERA_GPS_S = from_week(1800 + 512, 0)
_FIRST_WEEKS = {System.GALILEO: GALILEO_FIRST_WEEK, System.BEIDOU: BEIDOU_FIRST_WEEK}


@dataclass(frozen=True, slots=True)
class UndatedEphemeris:
    """A message's week is that in which the sender last received it, which need not be toe's, or this."""

    satellite: int
    terms: Mapping[str, float]

    def vote_on_week(self, keeper: WeekKeeper, tow_s: float, leap_s: int | None) -> None:
        """`leap_s`, if the stream implies it, tells a log of the previous 1024 weeks from one of these."""
        system, toe_gps_s = system_of(self.satellite), self.claimed_toe_gps_s(keeper.now_gps_s)
        if toe_gps_s is None:
            return
        if system in (System.GPS, System.QZSS) and leap_s == leap_seconds(toe_gps_s - _ERA_S) < leap_seconds(
            toe_gps_s
        ):
            toe_gps_s -= _ERA_S
        if system == System.GLONASS:
            keeper.add_ephemeris(self.satellite, toe_gps_s)
            return
        weeks_on = round((tow_s - self.terms["toe_s"]) / WEEK_S)  # from the present week to toe's
        if tow_s < CURRENT_WITHIN_S and (weeks_on < 0 or self.terms["toe_s"] < 1800):
            return  # it may have been received before the week turned, or after
        keeper.add_ephemeris(
            self.satellite, toe_gps_s + weeks_on * WEEK_S, system in _FIRST_WEEKS and not weeks_on
        )

    def claimed_toe_gps_s(self, now_gps_s: float | None) -> float | None:
        """Taking the message's own date at its word, to within leap seconds."""
        system, terms = system_of(self.satellite), self.terms
        if system == System.GLONASS:
            if not (terms["leap_cycle"] and terms["day"]):
                return None
            cycle_gps_s = from_calendar(1992 + 4 * int(terms["leap_cycle"]), 1, 1)
            return cycle_gps_s + (terms["day"] - 1) * DAY_S + terms["toe_s"] - MOSCOW_AHEAD_S
        toe_gps_s = from_week(int(terms["week"]) + _FIRST_WEEKS.get(system, 0), terms["toe_s"])
        if system in _FIRST_WEEKS:
            return toe_gps_s + (BEIDOU_LAG_S if system == System.BEIDOU else 0)
        return nearest(toe_gps_s, now_gps_s or _MIDDLE_OF_ERA_GPS_S, _ERA_S)

    def dated(self, now_gps_s: float | None, leap_s: int) -> Ephemeris | None:
        """An old ephemeris keeps its old date, so that it cannot pass for a current one."""
        near_gps_s = self.claimed_toe_gps_s(now_gps_s) or now_gps_s
        if near_gps_s is None:
            return None
        glonass = system_of(self.satellite) == System.GLONASS
        period_s, turn_s, margin_s = (
            (DAY_S, -MOSCOW_AHEAD_S, 1800) if glonass else (WEEK_S, 0, CURRENT_WITHIN_S)
        )
        at_the_turn = abs(nearest(turn_s, near_gps_s, period_s) - near_gps_s) <= margin_s
        if at_the_turn and now_gps_s is not None and abs(now_gps_s - near_gps_s) < 1.5 * period_s:
            near_gps_s = now_gps_s
        if glonass:
            return glonass_ephemeris(self.satellite, self.terms, near_gps_s, leap_s)
        return kepler_ephemeris(self.satellite, self.terms, near_gps_s)


def read_ephemeris(number: int, fields: Mapping[str, Any]) -> UndatedEphemeris | None:
    def field(df: int) -> Any:
        return fields[f"DF{df:03d}"]

    if number == _GLONASS:
        system, extended = System.GLONASS, field(131)
        terms = {name: field(df) for df, name in enumerate(_GLONASS_STATE, 111)} | {
            "prn": field(38),
            "channel": field(40) - 7,
            "health": field(108),  # not ln as well: a NetR9 has been seen to set that on sound satellites
            "toe_s": field(110) * 900,
            "gamma": field(121) * 2.0**-40,
            "tau_s": field(124) * 2.0**-30,
            "day": field(129),
            "leap_cycle": field(134) if extended else 0,
        }
    else:
        system, orbit, others, health, sisa = _KEPLER[number]
        terms = {
            name: field(df) for df, name in (*enumerate(_ORBIT, orbit), *zip(others, _OTHERS, strict=True))
        }
        terms |= {"health": sum(map(field, health)), "sisa": field(sisa) if sisa else 0}
        terms["fnav"] = number == _FNAV
        if system == System.BEIDOU:
            terms["group_delay_s"] *= 1e-9
            terms["tgd2_s"] = field(514) * 1e-9
        if terms["toe_s"] > WEEK_S:
            raise ValueError("a time beyond the week")
    satellite = satellite_id(system, terms["prn"])
    return None if satellite is None else UndatedEphemeris(satellite, terms)
