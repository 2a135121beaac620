// Turns the two documents that sdk/typescript_client.py wrote into types.
import { readFileSync, writeFileSync } from "node:fs";
import openapiTS, { astToString } from "openapi-typescript";

for (const name of ["models", "schema"]) {
  const document = JSON.parse(readFileSync(`${name}.openapi.json`, "utf8"));
  // A field with a default is optional in a request.
  writeFileSync(`${name}.ts`, astToString(await openapiTS(document, { defaultNonNullable: false })));
}
