#!/usr/bin/env bash
# Runs all the tests: Rust's, and then Python's and the tutorial on a wheel in a virtual environment under target/.
set -euo pipefail
cd "$(dirname "$0")/.."

cargo test --workspace --release

python3 -m venv target/python
PATH="$PWD/target/python/bin:$PATH"
pip install --quiet maturin pytest pandas matplotlib nbclient ipykernel
rm -rf target/wheels
maturin build --quiet --release --locked
pip install --quiet --force-reinstall --no-deps target/wheels/fluidq-*.whl
pytest --quiet

# The tutorial writes files, so it runs on a copy.
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cp docs/tutorial.ipynb "$scratch"
jupyter execute "$scratch/tutorial.ipynb"
