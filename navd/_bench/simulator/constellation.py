"""Made-up constellations, shaped like the real ones. Each issue of an ephemeris continues the last."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from navd._bench.simulator.noise import generator
from navd._frames.earth import EARTH_RATE_RADPS
from navd._satellites.orbits import state, to_orbit
from navd_drivers._records import Ephemeris, GlonassEphemeris, KeplerEphemeris
from navd_drivers._records.gpstime import BEIDOU_LAG_S, leap_seconds
from navd_drivers._records.signals import PRN_SPAN, System

_SYNCHRONOUS_M = 42164e3
_MU_M3PS2 = 3.986004418e14


class _Shell(NamedTuple):
    system: System
    first_prn: int
    planes: int
    slots: int
    radius_m: float
    inclination_deg: float
    eccentricity: float
    longitudes_deg: tuple[float, ...] = ()  # of synchronous satellites, one a plane


_SHELLS = (
    _Shell(System.GPS, 1, 6, 5, 26560e3, 55.0, 0.01),
    _Shell(System.GLONASS, 1, 3, 8, 25510e3, 64.8, 0.0),
    _Shell(System.GALILEO, 1, 3, 10, 29600e3, 56.0, 3e-4),
    _Shell(System.BEIDOU, 1, 5, 1, _SYNCHRONOUS_M, 0.0, 3e-4, (140.0, 80.0, 110.5, 160.0, 58.75)),
    _Shell(System.BEIDOU, 6, 5, 1, _SYNCHRONOUS_M, 55.0, 4e-3, (118.0, 118.0, 118.0, 95.0, 95.0)),
    _Shell(System.BEIDOU, 19, 3, 9, 27906e3, 55.0, 6e-4),
    _Shell(System.QZSS, 2, 3, 1, _SYNCHRONOUS_M, 41.0, 0.075, (139.0, 139.0, 139.0)),
)

# By system: how often an ephemeris is renewed, and how long before its toe it is first sent.
_RENEWAL_S = ((7200, 7200), (1800, 900), (1800, 0), (3600, 0), (3600, 3600))


class Constellation:
    def __init__(self, seed: int, start_gps_s: float) -> None:
        self._random = generator(seed, "orbits")
        self._start_gps_s = start_gps_s
        self.current: dict[int, Ephemeris] = {}
        for shell in _SHELLS:
            node_rad, phase_rad = self._random.uniform(0.0, math.tau, 2).tolist()
            for plane, slot in np.ndindex(shell.planes, shell.slots):
                satellite = shell.system * PRN_SPAN + shell.first_prn + plane * shell.slots + slot
                argument_rad = phase_rad + math.tau * (slot + plane / shell.planes) / shell.slots
                plane_node_rad = node_rad + math.tau * plane / shell.planes
                if shell.longitudes_deg:
                    plane_node_rad = math.radians(shell.longitudes_deg[plane]) - argument_rad
                make = self._glonass if shell.system == System.GLONASS else self._kepler
                self.current[satellite] = make(shell, satellite, plane_node_rad, argument_rad)

    def renew(self, gps_s: float) -> list[Ephemeris]:
        """Bring `current` up to this time, and return what changed."""
        renewed = []
        for satellite, old in self.current.items():
            period_s, lead_s = _RENEWAL_S[satellite // PRN_SPAN]
            if gps_s >= old.toe_gps_s - lead_s + period_s:
                self.current[satellite] = _continued(old, period_s)
                renewed.append(self.current[satellite])
        return renewed

    def _first_toe_gps_s(self, system: System) -> float:
        period_s, lead_s = _RENEWAL_S[system]
        offsets_s = {System.BEIDOU: BEIDOU_LAG_S, System.GLONASS: 900 + leap_seconds(self._start_gps_s)}
        sent_gps_s = self._start_gps_s + lead_s
        return float(round(sent_gps_s - (sent_gps_s - offsets_s.get(system, 0)) % period_s))

    def _kepler(self, shell: _Shell, satellite: int, node_rad: float, argument_rad: float) -> KeplerEphemeris:
        """`node_rad` is the longitude of the node at toe."""
        normal, toe_gps_s = self._random.normal, self._first_toe_gps_s(shell.system)
        geostationary = shell.inclination_deg == 0
        inclination_rad, perturbed = math.radians(shell.inclination_deg), float(not geostationary)
        if geostationary:  # the equator, as BeiDou's tilted frame sees it
            inclination_rad, node_rad, argument_rad = (
                math.radians(5.0),
                math.pi,
                node_rad + argument_rad - math.pi,
            )
        perigee_rad = self._random.uniform(-math.pi, math.pi)
        ephemeris = KeplerEphemeris(
            satellite=satellite,
            issue=int(self._random.integers(1, 200)),
            healthy=True,
            toe_gps_s=toe_gps_s,
            toc_gps_s=toe_gps_s,
            af0_s=normal(0.0, 2e-4),
            af1=normal(0.0, 5e-12),
            af2_per_s=0.0,
            group_delay_s=normal(0.0, 6e-9),
            sqrt_a=math.sqrt(shell.radius_m),
            eccentricity=shell.eccentricity * self._random.uniform(0.7, 1.1),
            i0_rad=inclination_rad,
            omega0_rad=0.0,
            omega_rad=perigee_rad,
            m0_rad=math.remainder(argument_rad - perigee_rad, math.tau),
            delta_n_radps=normal(4e-9, 5e-10),
            omega_dot_radps=normal(-7e-9, 5e-10) * perturbed,
            i_dot_radps=normal(0.0, 2e-10) * perturbed,
            cuc_rad=normal(0.0, 3e-6) * perturbed,
            cus_rad=normal(6e-6, 3e-6) * perturbed,
            crc_m=normal(220.0, 60.0) * perturbed,
            crs_m=normal(0.0, 60.0) * perturbed,
            cic_rad=normal(0.0, 1e-7) * perturbed,
            cis_rad=normal(0.0, 1e-7) * perturbed,
        )
        return _with_node(ephemeris, node_rad)

    def _glonass(
        self, shell: _Shell, satellite: int, node_rad: float, argument_rad: float
    ) -> GlonassEphemeris:
        tilt_rad = math.radians(shell.inclination_deg)
        node = np.array([math.cos(node_rad), math.sin(node_rad), 0.0])
        apex = np.array([-node[1] * math.cos(tilt_rad), node[0] * math.cos(tilt_rad), math.sin(tilt_rad)])
        sin, cos = math.sin(argument_rad), math.cos(argument_rad)
        position_m = shell.radius_m * (cos * node + sin * apex)
        velocity_mps = math.sqrt(_MU_M3PS2 / shell.radius_m) * (cos * apex - sin * node)
        velocity_mps -= np.cross([0.0, 0.0, EARTH_RATE_RADPS], position_m)
        plane, slot = divmod(satellite % PRN_SPAN - 1, shell.slots)
        return GlonassEphemeris(
            satellite=satellite,
            channel=4 * plane + slot % 4 - 6,  # opposite satellites share one
            healthy=True,
            toe_gps_s=self._first_toe_gps_s(shell.system),
            tau_s=self._random.normal(0.0, 1e-4),
            gamma=self._random.normal(0.0, 1e-12),
            position_ecef_m=tuple(position_m.tolist()),
            velocity_ecef_mps=tuple(velocity_mps.tolist()),
            acceleration_ecef_mps2=(0.0, 0.0, 0.0),
        )


def _continued(old: Ephemeris, by_s: float) -> Ephemeris:
    orbit, toe_gps_s = to_orbit(old)[0], old.toe_gps_s + by_s
    if isinstance(old, GlonassEphemeris):
        position_m, velocity_mps, clock_s, _ = state(orbit, float(by_s))
        return replace(
            old,
            toe_gps_s=toe_gps_s,
            tau_s=-clock_s,
            position_ecef_m=position_m,
            velocity_ecef_mps=velocity_mps,
        )
    motion_radps = math.sqrt(orbit["mu_m3ps2"]) / old.sqrt_a**3 + old.delta_n_radps
    # The Earth's turn moves the node, except in a geostationary frame, where it must move the perigee.
    turn_rad = orbit["earth_rate_radps"] * by_s
    node_turn_rad, perigee_turn_rad = (0.0, turn_rad) if orbit["geostationary"] else (turn_rad, 0.0)
    new = replace(
        old,
        issue=old.issue % 255 + 1,
        toe_gps_s=toe_gps_s,
        toc_gps_s=toe_gps_s,
        af0_s=old.af0_s + old.af1 * by_s,
        i0_rad=old.i0_rad + old.i_dot_radps * by_s,
        m0_rad=math.remainder(old.m0_rad + motion_radps * by_s, math.tau),
        omega_rad=math.remainder(old.omega_rad - perigee_turn_rad, math.tau),
    )
    return _with_node(new, orbit["node_rad"] + old.omega_dot_radps * by_s - node_turn_rad)


def _with_node(ephemeris: KeplerEphemeris, node_rad: float) -> KeplerEphemeris:
    """Set Ω₀, which counts from the start of the week, so that the node has this longitude at toe."""
    change_rad = node_rad - to_orbit(ephemeris)["node_rad"][0]
    return replace(ephemeris, omega0_rad=math.remainder(ephemeris.omega0_rad + change_rad, math.tau))
