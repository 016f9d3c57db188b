"""Runs in stages: materials that are placed and dug out, and loads that start and stop.

Each stage is an ordinary problem on the cells that exist in it, and is solved for the change from
the last state of the stage before. Its equilibrium is written in totals, with each material's
strain counted from its placing. So what a stage ends in does not depend on the way there.
"""
