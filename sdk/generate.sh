#!/bin/sh
# Build the clients into a folder, from openapi.json or from the document given: a wheel, an npm package, and
# the source of each. A warning is a failure.
set -eu
root=$(cd "$(dirname "$0")/.." && pwd)
mkdir -p "${1:?usage: generate.sh FOLDER [DOCUMENT]}"
out=$(cd "$1" && pwd)
document=${2:-$root/openapi.json}
document=$(cd "$(dirname "$document")" && pwd)/$(basename "$document")

cd "$root"
openapi-python-client generate --path "$document" --config sdk/python/generator.yaml \
  --output-path "$out/python" --meta setup --overwrite --fail-on-warning
python -m sdk.python_client "$document" "$out/python"
python -m sdk.typescript_client "$document" "$out/typescript"

cd "$out/python"
rm -rf build # setuptools would pack the modules of an earlier document.
ruff check --quiet --no-cache --fix-only .
ruff format --quiet --no-cache .
python -m pip wheel --quiet --disable-pip-version-check --no-deps --wheel-dir "$out" .

cd "$out/typescript"
# A lock file would name the registry that this machine uses.
npm install --silent --no-audit --no-fund --no-package-lock --prefer-offline
rm -f node_modules/.package-lock.json
node types.mjs
node_modules/.bin/tsc
npm pack --silent --pack-destination "$out"
