"""sbgECom, the binary protocol of SBG inertial units. navd only listens."""
