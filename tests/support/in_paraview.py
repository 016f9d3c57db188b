"""For ParaView's pvpython: `FILE X,Y,Z` prints as JSON what ParaView finds in a file."""

import json
import sys

from paraview import servermanager, simple

reader = simple.OpenDataFile(sys.argv[1])
probe = simple.ProbeLocation(Input=reader, ProbeType="Fixed Radius Point Source")
probe.ProbeType.Center = [float(x) for x in sys.argv[2].split(",")]
sizes = simple.IntegrateVariables(Input=reader)
found = []
for time in reader.TimestepValues:
    probe.UpdatePipeline(time)
    values = servermanager.Fetch(probe).GetPointData()
    step = {name: values.GetArray(name).GetTuple(0) for name in reader.PointData.keys()}  # noqa: SIM118
    sizes.UpdatePipeline(time)
    totals = servermanager.Fetch(sizes).GetCellData()
    size = totals.GetArray("Volume") or totals.GetArray("Area")
    found.append({"time": time, "size": size.GetValue(0), **step})
print("found:", json.dumps(found))
