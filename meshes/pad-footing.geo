// A quarter of the ground under a square pad of 3 m: 12 m deep, and out to 15 m. In metres.

SetFactory("OpenCASCADE");
half = 1.5;
Box(1) = {0, 0, -12, 15, 15, 12};
Rectangle(7) = {0, 0, 0, half, half};
BooleanFragments{ Volume{1}; Delete; }{ Surface{7}; Delete; }

// The tetrahedra grow with the distance from the pad, and stay thin near the drained surface.
Field[1] = MathEval;
Field[1].F = "0.3 + 0.2*Sqrt(Max(x - 1.5, 0)^2 + Max(y - 1.5, 0)^2) - 0.3*z";
Background Field = 1;
Mesh.MeshSizeExtendFromBoundary = 0;

Physical Volume("clay") = Volume{:};
Physical Surface("pad") = Surface In BoundingBox{-0.1, -0.1, -0.1, half + 0.1, half + 0.1, 0.1};
