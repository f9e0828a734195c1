"""A running daemon as a person sees it, from its feed alone."""
