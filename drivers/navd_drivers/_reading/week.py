"""Dates for epochs that give only their time of week. The host's clock is never asked."""

from collections import defaultdict

from navd_drivers._records.gpstime import WEEK_S, is_plausible, nearest

CURRENT_WITHIN_S = 4 * 3600
_STALEST_S = 26 * WEEK_S  # an ephemeris up to this old says nothing against a date that was stated


def _is_near(gps_s: float, known_gps_s: float | None) -> bool:
    return known_gps_s is not None and abs(gps_s - known_gps_s) <= CURRENT_WITHIN_S


class WeekKeeper:
    """Trusts a date that the receiver states. Failing that, the ephemerides vote.

    A receiver that has been switched off still holds old ephemerides, so one has a vote only if its time of
    week is close to the epoch's.
    """

    def __init__(self, near_gps_s: float | None = None) -> None:
        self.now_gps_s = near_gps_s
        self._stated = self._claimed = False  # it was stated and borne out; it was only stated
        self._last_stated_gps_s: float | None = None
        self._toes: dict[int, tuple[float, bool]] = {}
        self._vote_due = False

    def state(self, gps_s: float) -> None:
        """One message may bear a false date, so a date is settled only when something bears it out."""
        if not is_plausible(gps_s):
            return
        borne_out = _is_near(gps_s, self.now_gps_s) or _is_near(gps_s, self._last_stated_gps_s)
        if borne_out or self.now_gps_s is None or self._claimed:
            self.now_gps_s, self._stated, self._claimed, self._vote_due = (
                gps_s,
                borne_out,
                not borne_out,
                True,
            )
        self._last_stated_gps_s = gps_s

    def add_ephemeris(self, satellite: int, toe_gps_s: float, sure: bool = True) -> None:
        """One that is not `sure` of its week only breaks a tie."""
        if is_plausible(toe_gps_s):
            self._toes[satellite] = toe_gps_s, sure
            self._vote_due = True

    def date(self, tow_s: float) -> float | None:
        """The GPS time of an epoch, or None while the week is in doubt."""
        if self.now_gps_s is not None:
            gps_s = nearest(tow_s, self.now_gps_s)
            if abs(gps_s - self.now_gps_s) > CURRENT_WITHIN_S:  # so long a gap may hide whole weeks
                self._stated, self._claimed, self._vote_due = False, False, True
            self.now_gps_s = gps_s if is_plausible(gps_s) else None
        if not self._stated and (self._vote_due or self.now_gps_s is None):
            self._vote(tow_s)
        return self.now_gps_s

    def _vote(self, tow_s: float) -> None:
        votes: defaultdict[float, float] = defaultdict(float)
        for toe_gps_s, sure in self._toes.values():
            gps_s = nearest(tow_s, toe_gps_s)
            may_be_stale = self._claimed and 0.0 < (self.now_gps_s or 0.0) - gps_s < _STALEST_S
            if abs(gps_s - toe_gps_s) <= CURRENT_WITHIN_S and not may_be_stale:
                votes[gps_s] += 1.0 if sure else 1 / 512
        if votes:
            self.now_gps_s = max(votes, key=lambda gps_s: (votes[gps_s], gps_s))
        self._vote_due = False
