name: CI
on: [push, pull_request]
permissions:
  contents: read
jobs:
  test:
    runs-on: ubuntu-latest
    strategy:
      fail-fast: false
      matrix:
        debian: [12, 13]  # GNU Radio 3.10.5 with NumPy 1, and 3.10.12 with NumPy 2
    container: debian:${{ matrix.debian }}
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v4
      - run: bash .ci/run
