"""Mobilities that follow the solution.

A stage is built with the mobility at rest. `conduction` has what the present one adds to that,
`equations` puts it into a step, `steps` chooses the state at which it is taken, and `watch` judges
the outcome. `steady` finds the initial state in which it settles.
"""
