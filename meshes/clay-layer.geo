// A column through 8 m of clay, in cells that thin towards the top, where it drains. In metres.

Point(1) = {0, 8, 0};
Point(2) = {0, 0, 0};
Line(1) = {1, 2};
Transfinite Curve{1} = 61 Using Progression 1.05;
Extrude {1, 0, 0} { Curve{1}; Layers{1}; Recombine; }
