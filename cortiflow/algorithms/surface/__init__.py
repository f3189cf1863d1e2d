"""Triangle meshes. Vertices are (n, 3) and faces (m, 3), anticlockwise seen from outside."""
