"""Tools that explain a recording or a rig: what it holds, and what is wrong with it."""
