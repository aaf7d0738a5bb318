#!/usr/bin/env bash
# Builds the manual into target/site, and checks its links. With `serve`, it shows it at http://127.0.0.1:8000.
set -euo pipefail
cd "$(dirname "$0")/.."

python3 -m venv target/site-tools
target/site-tools/bin/pip install --quiet 'mkdocs>=1.6,<2' 'mkdocs-material>=9.5,<10' 'latex2mathml>=3,<4'
target/site-tools/bin/mkdocs "${1:-build}"
