# For conda: conda env create -f environment.yml
name: kickedlib
channels:
  - conda-forge
dependencies:
  - python=3.11
  - make
  - pip
  - pip:
      - --constraint constraints.txt
      - --editable .[book,cluster]
