name: Test

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: true

jobs:
  test:
    runs-on: ubuntu-24.04
    # The tests compare with Debian 12's SDCC, Yosys and simulators, and need a Chromium that is not a snap.
    container:
      image: python:${{ matrix.python }}-bookworm
      # The tests check that a stopped command leaves no process behind, so something has to reap the dead ones.
      options: --init
    timeout-minutes: 40
    strategy:
      fail-fast: false
      matrix:
        python: ["3.11", "3.14"] # the oldest and the newest that pyproject.toml allows
    steps:
      - uses: actions/checkout@v5
      - run: make test

  workflow:
    runs-on: ubuntu-24.04
    steps:
      - uses: actions/checkout@v5
      - uses: docker://rhysd/actionlint:1.7.12
