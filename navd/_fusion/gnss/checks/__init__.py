"""Tests of what the receiver sends, made before the filter sees it."""
