"""What a tree means. No engine knows a keyword.

Gates, maintenance and prices are decided here. The JANI guards and the simulator's kernel restate the controller's
rules, and Storm gives a dynamic tree without maintenance its own meaning.
"""
