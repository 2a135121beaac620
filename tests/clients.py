"""Programs on the generated clients, as docs/python.md shows them."""

from tests.processes import run

PYTHON_CALLER = """
import json, sys
from importlib import import_module
from sojourn_client import Client, models
from sojourn_client.api.solve import queue

client = Client(base_url=sys.argv[1])
service = models.ExponentialLaw(type_="exponential", mean=1)
for rate in (0.5, 2):
    answer = queue.sync(client=client, body=models.QueueRequest(models.PoissonArrivals("poisson", rate), service))
    print(answer.code if isinstance(answer, models.Problem) else answer.number_in_system.mean)

service = models.ExponentialLaw(type_="exponential", mean="1000ms")
in_units = models.QueueRequest(models.PoissonArrivals("poisson", "30/min"), service)
assert queue.sync(client=client, body=in_units).sojourn_time.mean == 2

for path in json.load(open(sys.argv[2]))["paths"].values():
    if (operation := path.get("post")) and operation["operationId"] != "trace":
        content = operation["requestBody"]["content"]["application/json"]
        request = getattr(models, content["schema"]["$ref"].rpartition("/")[2])
        for example in content["examples"].values():
            call = import_module("sojourn_client.api.solve." + operation["operationId"]).sync_detailed
            response = call(client=client, body=request.from_dict(example["value"]))
            assert response.status_code == 200, response.content
            assert response.parsed.to_dict() == json.loads(response.content)
"""
TYPESCRIPT_CALLER = """
import { sojourn } from "./index.js";

for (const rate of [0.5, 2]) {
  const { data, error } = await sojourn("URL").POST("/v1/queue", {
    body: { arrival: { type: "poisson", rate }, service: { type: "exponential", mean: 1 } },
  });
  console.log(error ? error.code : typeof data === "object" && data.number_in_system.mean);
}
// @ts-expect-error A Poisson process has no sources.
const wrong: import("./index.js").Schemas["QueueRequest"]["arrival"] = { type: "poisson", sources: 3 };
"""
TYPESCRIPT_IN_UNITS = """
import { sojourn } from "./index.js";

const { data, error } = await sojourn("URL").POST("/v1/port", {
  body: {
    bits_per_second: "100Mbit/s",
    buffer_bytes: "64KiB",
    flows: [
      { name: "data", arrival: { type: "poisson", rate: "50Mbit/s" }, bytes: ["1kB", 500], weights: ["25%", "75%"] },
    ],
    report: { times: ["1ms", 0.002], quantiles: ["99%"] },
  },
});
console.log(error ? error.detail : typeof data === "object" && data.flows[0].arrival_rate);
"""


def call_from_typescript(folder, url, caller=TYPESCRIPT_CALLER):
    """Compile the caller beside a generated client, and return the words that it prints."""
    (folder / "caller.ts").write_text(caller.replace("URL", url))
    run("npx", "--no-install", "tsc", cwd=folder)
    return run("node", "dist/caller.js", cwd=folder).split()
