"""Objectives from text, which is parsed and checked, and never run as Python."""
