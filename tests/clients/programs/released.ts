// A program on the client of commit 5d144a7. It must compile and run unchanged.
import { type Schemas, sojourn } from "sojourn-client";

declare const process: { argv: string[] };
const client = sojourn(process.argv[2]);
const service = { type: "exponential", mean: 1 } as const;

function loss(answer: Schemas["QueueAnswer"]): string {
  return (1 / answer.loss_probability).toFixed(0);
}

for (const rate of [0.5, 2]) {
  const { data, error } = await client.POST("/v1/queue", { body: { arrival: { type: "poisson", rate }, service } });
  console.log(error ? error.code : typeof data === "object" && data.number_in_system.pmf[0].toFixed(1));
}

const queue: Schemas["QueueRequest"] = { arrival: { type: "poisson", rate: 0.5 }, service };
const targets = [{ measure: "loss_probability", at_most: 1e-3 }];
const sized = await client.POST("/v1/dimension", { body: { queue, vary: "capacity", targets } });
if (typeof sized.data === "object") console.log(loss(sized.data.result), sized.data.targets[0].at_most.toFixed(3));

const body: Schemas["DimensionRequest"] = { queue, vary: "capacity", targets };
const { data } = await client.POST("/v1/dimension", { body });
if (data && typeof data !== "string") console.log(loss(data.result));

const text = await client.POST("/v1/dimension", { body, params: { query: { format: "text" } }, parseAs: "text" });
console.log(text.data?.includes("capacity"), (await client.GET("/healthz")).response.status);

// @ts-expect-error A Poisson process has no sources.
const wrong: Schemas["QueueRequest"]["arrival"] = { type: "poisson", sources: 3 };
