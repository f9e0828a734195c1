"""Dates for epochs that give only their time of week. The host's clock is never asked."""

from collections import defaultdict

from navd_drivers._gpstime import is_plausible, nearest

CURRENT_WITHIN_S = 4 * 3600


class WeekKeeper:
    """Trusts a date that the receiver states. Failing that, the ephemerides vote.

    A receiver that has been switched off still holds old ephemerides, so one has a vote only if its time of
    week is close to the epoch's.
    """

    def __init__(self, near_gps_s: float | None = None) -> None:
        self.now_gps_s = near_gps_s
        self._stated = False
        self._witnesses: dict[int, tuple[float, bool]] = {}
        self._vote_due = False

    def state(self, gps_s: float) -> None:
        if is_plausible(gps_s):
            self.now_gps_s, self._stated = gps_s, True

    def witness(self, satellite: int, toe_gps_s: float, sure: bool = True) -> None:
        """A witness that is not `sure` of its week only breaks a tie."""
        if is_plausible(toe_gps_s):
            self._witnesses[satellite] = toe_gps_s, sure
            self._vote_due = True

    def date(self, tow_s: float) -> float | None:
        """The GPS time of an epoch, or None while the week is in doubt."""
        if self.now_gps_s is not None:
            gps_s = nearest(tow_s, self.now_gps_s)
            if abs(gps_s - self.now_gps_s) > CURRENT_WITHIN_S:  # so long a gap may hide whole weeks
                self._stated, self._vote_due = False, True
            self.now_gps_s = gps_s if is_plausible(gps_s) else None
        if not self._stated and (self._vote_due or self.now_gps_s is None):
            self._vote(tow_s)
        return self.now_gps_s

    def _vote(self, tow_s: float) -> None:
        votes: defaultdict[float, float] = defaultdict(float)
        for toe_gps_s, sure in self._witnesses.values():
            gps_s = nearest(tow_s, toe_gps_s)
            if abs(gps_s - toe_gps_s) <= CURRENT_WITHIN_S:
                votes[gps_s] += 1.0 if sure else 1 / 512
        if votes:
            self.now_gps_s = max(votes, key=lambda gps_s: (votes[gps_s], gps_s))
        self._vote_due = False
