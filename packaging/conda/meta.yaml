# A recipe in bioconda's form. UNTESTED: it renders, but no package has been built from it.
# To submit it, put the `url` and `sha256` of a release's source package in the place of `path`,
# and add `about: home` and `extra: recipe-maintainers`.
{% set version = "0.2.0" %}

package:
  name: ngsfix
  version: {{ version }}

source:
  path: ../..

build:
  number: 0
  skip: true  # [py < 311]
  script:
    - cargo-bundle-licenses --format yaml --output THIRDPARTY.yml
    - {{ PYTHON }} -m pip install . --no-deps --no-build-isolation -vv
  run_exports:
    - {{ pin_subpackage("ngsfix", max_pin="x.x") }}

requirements:
  build:
    - {{ compiler("c") }}
    - {{ stdlib("c") }}
    - {{ compiler("rust") }}
    - cargo-bundle-licenses
  host:
    - python
    - pip
    - maturin >=1.9.4,<2
  run:
    - python
    - backports.zstd >=1.0  # [py < 314]
    - numpy >=1.26
    - python-isal >=1.6
    - scipy >=1.11
    - shtab >=1.13
    - tqdm >=4.66

test:
  imports:
    - ngsfix
  source_files:
    - packaging/exercise.sh
  commands:
    - ngsfix --version
    - bash packaging/exercise.sh inputs outputs ngsfix

about:
  license: MIT
  license_family: MIT
  license_file:
    - LICENSE
    - THIRDPARTY.yml
  summary: Fast, parameter-free error correction, base calling and clustering for DNA reads

extra:
  additional-platforms:
    - linux-aarch64
    - osx-arm64
