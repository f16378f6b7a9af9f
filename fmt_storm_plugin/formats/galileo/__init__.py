"""From text to `Tree`, and back: extended Galileo, and Storm's JSON for dynamic fault trees."""
