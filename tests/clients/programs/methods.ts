// Checks of the installed npm package: `node methods.js URL PROXY CAPTURE`. The compiler makes half of them.
import { type Models, SojournError, sojourn } from "sojourn-client";

declare const process: { argv: string[] };
const [assert, fs] = await Promise.all(["node:assert/strict", "node:fs"].map((name) => import(name)));
const [url, proxy, capture] = process.argv.slice(2);
const client = sojourn(url);

const mm1: Models["QueueRequest"] = {
  arrival: { type: "poisson", rate: "30/min" },
  service: { type: "exponential", mean: "1000ms" },
};

async function thrown(call: Promise<unknown>): Promise<SojournError> {
  const error = await call.catch((error) => error);
  assert.ok(error instanceof SojournError, String(error));
  return error as SojournError;
}

// An answer is never a string, unless a format is asked for.
assert.equal((await client.queue(mm1)).sojourn_time.mean, 2);
assert.equal((await client.POST("/v1/queue", { body: mm1 })).data?.sojourn_time.mean, 2);
assert.ok((await client.queue(mm1, { format: "text" })).includes("M/M/1"));
assert.ok((await client.queue(mm1, { format: "csv" })).includes(","));
assert.ok((await client.queue(mm1, { format: "svg" })).includes("<svg"));
// @ts-expect-error A simulation may leave it null.
const figure: number = (await client.queue(mm1)).loss_probability;

// A dimensioning is typed by its model.
const targets = [{ measure: "loss_probability", at_most: "0.1%" }];
const port: Models["PortRequest"] = {
  bits_per_second: "800bit/s",
  flows: [{ name: "a", arrival: { type: "poisson", rate: 0.5 }, bytes: ["100B"] }],
};
const ofPort: Models["PortAnswer"] = (await client.dimension({ port, vary: "buffer_bytes", targets })).result;
assert.equal(ofPort.flows[0].name, "a");
const posted = await client.POST("/v1/dimension", { body: { port, vary: "buffer_bytes", targets } });
assert.deepEqual(posted.data?.result.backlog_bytes, ofPort.backlog_bytes);
const ofQueue = (await client.dimension({ queue: mm1, vary: "capacity", targets })).result;
assert.equal(ofQueue.number_in_system.pmf.length, 10);
// @ts-expect-error Only a port has a backlog.
ofQueue.backlog_bytes;

// Whatever is no answer throws an error that carries a problem.
const unstable = await thrown(client.queue({ ...mm1, arrival: { type: "poisson", rate: "2/s" } }, { format: "text" }));
assert.deepEqual([unstable.problem.code, unstable.problem.offered_load], ["unstable", 2]);
// @ts-expect-error The field is misspelt.
const misspelt = await thrown(client.dimension({ queue: { ...mm1, severs: 2 }, vary: "capacity", targets }));
assert.match(misspelt.message, /^422 invalid_model: \/queue\/severs: Unknown field/);
for (const [name, status, words] of [
  ["crash", 500, "It broke."],
  ["page", 503, "Sorry Try later"],
  ["login", 200, "Sign in"],
  ["gateway", 403, "Forbidden"],
  ["empty", 520, "no text"],
  ["other", 200, "ok"],
] as const) {
  const { problem, response } = await thrown(sojourn(`${proxy}/${name}`).queue(mm1));
  assert.deepEqual([problem.status, response.status, problem.detail.includes(words)], [status, status, true]);
}
await assert.rejects(client.queue({ ...mm1, capacity: NaN }), /capacity is NaN/);
await assert.rejects(client.queue(mm1, { signal: AbortSignal.abort() }), { name: "AbortError" });

// Every way to give a file.
const bytes: Uint8Array<ArrayBuffer> = new Uint8Array(fs.readFileSync(capture));
const expected = await (await fetch(`${url}/v1/trace?bits_per_second=1e8`, { method: "POST", body: bytes })).json();
const blob: Blob = await fs.openAsBlob(capture);
for (const file of [bytes, bytes.buffer, blob, blob.stream(), fs.createReadStream(capture)]) {
  assert.deepEqual(await client.trace(file, { bits_per_second: "100Mbit/s", loss: undefined }), expected);
}
assert.equal((await client.trace({ times: [0, 1, 3] }, { bytes: 100 })).summary.total_bytes, 300);
const seen = JSON.parse(await sojourn(`${proxy}/echo/`, "secret").trace(blob, { format: "text" }));
assert.deepEqual([seen.authorization, seen.bytes], ["Bearer secret", blob.size]);
const missing = await client.trace(fs.createReadStream("no such file")).catch((error) => error);
assert.equal(missing.cause.code, "ENOENT");
// @ts-expect-error A string is neither a file nor its path.
await assert.rejects(client.trace(capture), /openAsBlob/);
