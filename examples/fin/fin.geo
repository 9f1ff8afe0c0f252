// The upper half of a tapered fin's section, in metres. The wall is at x = 0.
Point(1) = {0, 0, 0};
Point(2) = {{{length / 1000}}, 0, 0};
Point(3) = {{{length / 1000}}, {{tip / 2000}}, 0};
Point(4) = {0, {{base / 2000}}, 0};
Line(1) = {1, 2};
Line(2) = {2, 3};
Line(3) = {3, 4};
Line(4) = {4, 1};
Curve Loop(1) = {1:4};
Plane Surface(1) = {1};

Physical Surface("metal", 10) = {1};
Physical Curve("wall", 20) = {4};
Physical Curve("air", 30) = {2, 3};

Mesh.MeshSizeMax = {{cell / 1000}};
