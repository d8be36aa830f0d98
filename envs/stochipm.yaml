# For `snakemake --software-deployment-method conda`. The versions are those of requirements.txt.
channels: [conda-forge]
dependencies:
  - python=3.11
  - pip
  - pip:
      - formulaic==1.2.2
      - Jinja2==3.1.6
      - matplotlib==3.11.2
      - numpy==2.4.6
      - pandas==3.1.2
      - psutil==7.2.2
      - pydantic==2.14.4
      - python-calamine==0.11.0
      - PyYAML==6.0.5
      - scipy==1.17.1
      - statsmodels==0.15.0
      - threadpoolctl==3.8.0
