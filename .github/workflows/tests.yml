# Not yet run: the project has had no GitHub runner. The README says which systems have been tried.
name: tests

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  checks:
    runs-on: ubuntu-latest
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: .ci/run

  systems:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, windows-latest, macos-latest]
        python: ["3.11", "3.13"]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: ${{ matrix.python }}
      - run: python -m pip install ".[test]"
      - run: isospike sweep hindmarsh-rose --vary I=2.85:3.85:40 --vary r=0.002:0.027:40 -o map.png
      # The explorer's page needs Chromium, which the job above installs.
      - run: python -m pytest -n auto --ignore tests/explorer/test_page.py
