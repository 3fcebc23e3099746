"""3D meshes, and the transfer of layered models to them."""
