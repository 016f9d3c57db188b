// A quarter of the rock around a drift with a heater on its axis. Lengths are in metres.

radii[] = {0.525, 1.25, 60};  // of the heater, of the drift and of the model
sizes[] = {0.15, 0.12, 12};

Point(1) = {0, 0, 0, 0.25};
For i In {0:2}
  Point(10 + i) = {radii[i], 0, 0, sizes[i]};
  Point(20 + i) = {0, radii[i], 0, sizes[i]};
  Circle(30 + i) = {10 + i, 1, 20 + i};
EndFor
Line(10) = {1, 10};
Line(20) = {20, 1};
Curve Loop(1) = {10, 30, 20};
Plane Surface(1) = {1};
For i In {1:2}
  Line(10 + i) = {9 + i, 10 + i};
  Line(20 + i) = {20 + i, 19 + i};
  Curve Loop(1 + i) = {10 + i, 30 + i, 20 + i, -(29 + i)};
  Plane Surface(1 + i) = {1 + i};
EndFor

Physical Surface("heater") = {1};
Physical Surface("buffer") = {2};
Physical Surface("rock") = {3};
Physical Curve("wall") = {31};
Physical Curve("far") = {32};

Mesh.ElementOrder = 2;
