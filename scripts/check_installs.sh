#!/usr/bin/env bash
# Installs the Python package from the wheel, the source distribution and a git URL, each into a new virtual
# environment outside the checkout, and runs the library and the command there. The git URL sees only what is committed.
set -euo pipefail
cd "$(dirname "$0")/.."
checkout=$PWD

scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
# The three builds share what they can.
export CARGO_TARGET_DIR=${CARGO_TARGET_DIR:-$checkout/target}

python3 -m venv "$scratch/tools"
"$scratch/tools/bin/pip" install --quiet maturin
"$scratch/tools/bin/maturin" build --quiet --release --out "$scratch/dist"
"$scratch/tools/bin/maturin" sdist --out "$scratch/dist"

cd "$scratch"
for source in dist/*.whl dist/*.tar.gz "git+file://$checkout"; do
    python3 -m venv --clear installed
    installed/bin/pip install --quiet "$source"
    installed/bin/python -W ignore -c 'import fluidq; print(fluidq.run("markov-10").to_csv(), end="")' >library.csv
    installed/bin/fluidq run markov-10 --quiet >command.csv
    grep --quiet markov-exact library.csv
    cmp library.csv command.csv
    echo "installed from $source"
done
