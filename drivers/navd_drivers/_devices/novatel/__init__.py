"""The logs of NovAtel's OEM receivers, binary and ASCII."""
