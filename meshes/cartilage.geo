// Half the section of a disc, in quadrilaterals that thin towards its rim. In metres.

radius = 3e-3;
thickness = 1.5e-3;

Point(1) = {0, 0, 0};
Point(2) = {radius, 0, 0};
Point(3) = {radius, thickness, 0};
Point(4) = {0, thickness, 0};
Line(1) = {2, 1};
Line(2) = {2, 3};
Line(3) = {3, 4};
Line(4) = {4, 1};
Curve Loop(1) = {-1, 2, 3, 4};
Plane Surface(1) = {1};

Transfinite Curve{1, 3} = 31 Using Progression 1.08;
Transfinite Curve{2, 4} = 13;
Transfinite Surface{1};
Recombine Surface{1};

Physical Surface("cartilage") = {1};
Physical Curve("base") = {1};
Physical Curve("rim") = {2};
Physical Curve("platen") = {3};
Physical Curve("axis") = {4};
