# For conda and Windows, from this folder:  conda env create -f environment.yml && conda activate hbmo
# pip installs the packages, so they are those of pyproject.toml at the versions of constraints.txt.
name: hbmo
channels:
  - conda-forge
dependencies:
  - python=3.11
  - pip
  - pip:
      - --constraint constraints.txt
      - --editable .
