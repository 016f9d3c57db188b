// Three layers around a well, as a section from its wall outwards. The ground is at y = 0.
// The quadrilaterals widen with the distance from the well. In metres.

well = 0.15;
reach = 400;
levels[] = {-100, -60, -30, 0};
rows[] = {8, 24, 6};
bump[] = {0.3, 0.01, 0.3};  // the clay drains in a thin skin at first

For i In {0:3}
  Point(1 + i) = {well, levels[i], 0};
  Point(11 + i) = {reach, levels[i], 0};
  Line(1 + i) = {1 + i, 11 + i};
  Transfinite Curve{1 + i} = 51 Using Progression 1.15;
EndFor
For i In {1:3}
  Line(10 + i) = {i, 1 + i};
  Line(20 + i) = {10 + i, 11 + i};
  Curve Loop(i) = {i, 20 + i, -(1 + i), -(10 + i)};
  Plane Surface(i) = {i};
  Transfinite Curve{10 + i, 20 + i} = rows[i - 1] + 1 Using Bump bump[i - 1];
  Transfinite Surface{i};
  Recombine Surface{i};
EndFor

Physical Surface("sand") = {1};
Physical Surface("clay") = {2};
Physical Surface("silt") = {3};
Physical Curve("bedrock") = {1};
Physical Curve("ground") = {4};
Physical Curve("screen") = {11};
Physical Curve("casing") = {12, 13};
Physical Curve("far") = {21:23};
