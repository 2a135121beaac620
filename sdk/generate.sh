#!/bin/sh
# Generate the Python and TypeScript clients from openapi.json into the folder given. A warning is a failure.
set -eu
root=$(cd "$(dirname "$0")/.." && pwd)
out=${1:?usage: generate.sh FOLDER}
mkdir -p "$out/typescript"

openapi-python-client generate --path "$root/openapi.json" --config "$root/sdk/python.yaml" \
  --output-path "$out/python" --meta setup --overwrite --fail-on-warning

cp "$root"/sdk/typescript/* "$out/typescript/"
cd "$out/typescript"
npm install --silent --no-audit --no-fund --no-package-lock
# A field with a default is optional in a request.
npx --no-install openapi-typescript "$root/openapi.json" --output schema.ts --default-non-nullable=false
npx --no-install tsc
