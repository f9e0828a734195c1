"""Layer 2: aiding from the vehicle. Its wheels keep to the road, count its speed, and sometimes stand."""
