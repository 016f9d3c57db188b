// A sand under clay, around a well at the origin. The ground is at z = 0. In metres.
// The cells are 10 m wide at the well, and know nothing of its screen.

SetFactory("OpenCASCADE");
reach = 2000;
Disk(1) = {0, 0, -50, reach};
Field[1] = MathEval;
Field[1].F = "10 + 0.6 * Sqrt(x^2 + y^2)";
Background Field = 1;
Mesh.MeshSizeExtendFromBoundary = 0;

sand[] = Extrude {0, 0, 30} { Surface{1}; Layers{3}; };
clay[] = Extrude {0, 0, 20} { Surface{sand[0]}; Layers{{1, 1, 1, 1}, {0.03, 0.12, 0.4, 1}}; };

Physical Volume("sand") = {sand[1]};
Physical Volume("clay") = {clay[1]};
Physical Surface("bedrock") = {1};
Physical Surface("ground") = {clay[0]};
Physical Surface("far") = {sand[2], clay[2]};
