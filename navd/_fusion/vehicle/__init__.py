"""Aiding from the vehicle: its wheels keep to the road, count its speed, and sometimes stand still."""
