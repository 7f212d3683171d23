name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  check:
    runs-on: ${{ matrix.system }}-latest
    timeout-minutes: 40
    strategy:
      fail-fast: false
      matrix:
        include:
          - { system: ubuntu, python: "3.11", script: .ci/run }
          - { system: ubuntu, python: "3.14", script: .ci/run }
          - { system: ubuntu, python: "3.11", script: .ci/lowest }
          - { system: macos, python: "3.13", script: .ci/quick }
          - { system: windows, python: "3.13", script: .ci/quick }
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: ${{ matrix.python }}
      - run: bash ${{ matrix.script }}
        shell: bash
