"""Measure the reliability of networks that fail at random, and design the most reliable one a budget buys."""
