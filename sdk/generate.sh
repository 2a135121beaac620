#!/bin/sh
# Generate the Python and TypeScript clients into a folder, from openapi.json or from the document given.
# A warning is a failure.
set -eu
root=$(cd "$(dirname "$0")/.." && pwd)
out=${1:?usage: generate.sh FOLDER [DOCUMENT]}
document=${2:-$root/openapi.json}
mkdir -p "$out/typescript"

openapi-python-client generate --path "$document" --config "$root/sdk/python.yaml" \
  --output-path "$out/python" --meta setup --overwrite --fail-on-warning

cp "$root"/sdk/typescript/* "$out/typescript/"
cd "$out/typescript"
npm install --silent --no-audit --no-fund --no-package-lock
# A field with a default is optional in a request.
npx --no-install openapi-typescript "$document" --output schema.ts --default-non-nullable=false
npx --no-install tsc
