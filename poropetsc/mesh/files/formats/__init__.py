"""One reader for each format other than Gmsh's. Each fills a `ModelBuilder`."""
