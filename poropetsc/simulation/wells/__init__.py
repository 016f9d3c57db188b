"""Wells and drains with a radius, whose screens need not follow the mesh.

A screen is cut into pieces (`tracing`). Each exchanges fluid with the mean pressure on a ring of
the well's radius (`rings`), through the resistance that the cells fail to show (`calibration`).
That is measured against closed forms (`flows`, `images`) for each straight part (`segments`).
`screens` does that for all wells, and `exchange` turns the pieces into a matrix and loads.
"""
