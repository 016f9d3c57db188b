// Half of the ground around a tunnel whose axis lies 20 m deep. Lengths are in metres.

radius = 3.0;   // of the cut
lining = 0.25;  // its thickness
depth = 20;
fine = 0.3;
coarse = 7;

Point(1) = {0, -depth, 0, 1.5};
For i In {0:1}
  r = radius - i*lining;
  Point(10*i + 10) = {0, -depth - r, 0, fine};
  Point(10*i + 11) = {r, -depth, 0, fine};
  Point(10*i + 12) = {0, -depth + r, 0, fine};
  Circle(10*i + 10) = {10*i + 10, 1, 10*i + 11};
  Circle(10*i + 11) = {10*i + 11, 1, 10*i + 12};
EndFor
Point(2) = {0, -50, 0, 3};
Point(3) = {100, -50, 0, coarse};
Point(4) = {100, -4, 0, coarse};
Point(5) = {100, 0, 0, coarse};
Point(6) = {0, 0, 0, 1.2};
Point(7) = {0, -4, 0, 1};

Line(1) = {10, 2};
Line(2) = {2, 3};
Line(3) = {3, 4};
Line(4) = {4, 7};
Line(5) = {7, 12};
Line(6) = {4, 5};
Line(7) = {5, 6};
Line(8) = {6, 7};
Line(30) = {12, 22};
Line(31) = {22, 20};
Line(32) = {20, 10};

Curve Loop(1) = {1, 2, 3, 4, 5, -11, -10};
Curve Loop(2) = {-4, 6, 7, 8};
Curve Loop(3) = {10, 11, 30, -21, -20, 32};
Curve Loop(4) = {20, 21, 31};
For i In {1:4}
  Plane Surface(i) = {i};
EndFor

Physical Surface("clay") = {1};
Physical Surface("gravel") = {2};
Physical Surface("ring") = {3};
Physical Surface("core") = {4};

Mesh.ElementOrder = 2;
