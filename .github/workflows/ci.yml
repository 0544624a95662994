name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  # The runner has a Docker engine, so the fixtures take their servers from testcontainers.
  test:
    runs-on: ubuntu-latest
    timeout-minutes: 30
    strategy:
      fail-fast: false
      matrix:
        python: ["3.11", "3.13"]
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: ${{ matrix.python }}
      - run: .ci/run

  trials:
    runs-on: ubuntu-latest
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v4
      - run: make trials

  compose:
    runs-on: ubuntu-latest
    timeout-minutes: 20
    steps:
      - uses: actions/checkout@v4
      - name: Start a ledger with two workers
        run: docker compose up --build --wait --scale worker=2
      - name: Move money through it
        run: |
          docker compose exec -T worker kuatia-stream send - --json <<'COMMANDS'
          {"type": "create_account", "command_id": "bank", "account": {"id": "9", "policy": "external"}}
          {"type": "create_account", "command_id": "wallet", "account": {"id": "1", "policy": "no_overdraft"}}
          {"type": "commit", "command_id": "fund", "movements": [{"kind": "deposit", "to": "1", "asset": 840, "amount": "250", "external": "9"}]}
          COMMANDS
      - name: Check the books
        run: |
          docker compose exec -T worker kuatia-stream balance 1 840 --json > balance.json
          jq --exit-status '.balance == "250"' balance.json
          docker compose exec -T worker kuatia-stream audit
      - name: Check that the worker is not root
        run: test "$(docker compose exec -T worker id -u)" = 10001
      - if: failure()
        run: docker compose logs
      - if: always()
        run: docker compose down --volumes
