"""Tools that explain a recording or a rig: what it holds, what is wrong with it, and its constants."""
