"""From a mesh file to a whole, checked mesh on one rank."""
