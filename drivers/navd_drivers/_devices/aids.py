"""The drivers of aiding sources, by their configured names."""

from navd_drivers._devices.can.driver import CAN, OBD
from navd_drivers._devices.measurement_text.driver import MEASUREMENT_TEXT
from navd_drivers._devices.nmea.driver import NMEA_AID
from navd_drivers._devices.rtklib.driver import RTKLIB
from navd_drivers._devices.sbg.driver import SBG_HEADING
from navd_drivers._devices.trimble.driver import TRIMBLE_HEADING
from navd_drivers._devices.ublox.driver import UBLOX_HEADING

AIDS = {
    driver.name: driver
    for driver in (MEASUREMENT_TEXT, NMEA_AID, RTKLIB, CAN, OBD, UBLOX_HEADING, TRIMBLE_HEADING, SBG_HEADING)
}
