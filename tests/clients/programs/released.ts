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

// The fields of a request are numbers, its unions are closed, and an answer can be made up for a test.
function rate(arrival: Schemas["QueueRequest"]["arrival"]): number {
  switch (arrival.type) {
    case "poisson":
    case "finite_source":
      return arrival.rate;
    case "batch_poisson":
      return arrival.batch_rate * arrival.batch_probabilities[0];
    case "on_off":
      return arrival.sources * arrival.peak_rate;
    case "mmpp":
    case "map":
    case "bmap":
    case "renewal":
      return NaN;
  }
}
const bound: number = body.targets[0].at_most;
const varied: "capacity" | "servers" | "service_speed" | "arrival_scale" | "sources" = body.vary;
const madeUp: Schemas["ChainPoint"] = { time: 1, probabilities: [1] };
console.log(rate(queue.arrival) * bound);

// @ts-expect-error A Poisson process has no sources.
const wrong: Schemas["QueueRequest"]["arrival"] = { type: "poisson", sources: 3 };
