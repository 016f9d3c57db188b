# UNTESTED: nobody has yet built this environment. `poropetsc doctor` tells whether it is sound.
#   conda env create -f environment.yml && conda activate poropetsc && pip install --no-deps .
name: poropetsc
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python>=3.11
  - pip
  - c-compiler
  - openmpi
  - mpi4py>=3.1
  - petsc=*=*real*
  - petsc4py>=3.18
  - h5py=*=mpi_openmpi*
  - python-gmsh>=4.8
  - fenics-basix>=0.9
  - numpy>=1.24
  - scipy>=1.10
  - matplotlib-base>=3.6
  - pint>=0.23
  - pydantic>=2.5,<3
  - rich>=13
  - meshio>=5.3.5
  - pymetis>=2025.2
  - python-calamine>=0.2
