# From the repository's root: conda env create --file envs/environment.yaml
# Conda runs pip in this file's folder.
name: hacc
channels:
  - conda-forge
dependencies:
  - python=3.11
  - pip
  - pip:
      - --constraint constraints.txt
      - ..
