import type { components } from "./models.js";

type Problem = components["schemas"]["Problem"];
export type Format = components["schemas"]["Format"];

/** The bytes of a file. A Blob or a stream is sent piece by piece. */
export type Upload = Blob | ArrayBuffer | ArrayBufferView | ReadableStream<Uint8Array> | AsyncIterable<Uint8Array>;

export interface Options<F extends Format = Format> {
  /** With any but `json`, the answer is a string. */
  format?: F;
  /** Cancels the request. */
  signal?: AbortSignal;
}

export type InFormat<F extends Format, Answer> = Promise<F extends "json" ? Answer : string>;

export interface Service {
  baseUrl: string;
  headers: Record<string, string>;
}

interface Route {
  path: string;
  /** Those that every answer has. They tell it from the JSON of some other service. */
  answerFields: string[];
}

const QUOTED_CHARACTERS = 200;

/** There is no answer. `problem` says why, and `response` has the status and the headers. */
export class SojournError extends Error {
  override name = "SojournError";

  constructor(
    readonly problem: Problem,
    readonly response: Response,
  ) {
    const unsaid = (problem.errors ?? []).map((error) => error.pointer).filter((at) => !problem.detail.includes(at));
    const places = unsaid.length ? ` (at ${unsaid.join(", ")})` : "";
    super(`${problem.status} ${problem.code}: ${problem.detail}${places}`);
  }
}

/** The JSON object in a text, if it is one and has these fields. */
function objectIn(text: string, fields: string[]): object | undefined {
  try {
    const value = JSON.parse(text);
    return fields.every((name) => name in value) ? value : undefined;
  } catch {
    return undefined;
  }
}

/** The service's problem, or one that quotes what came in its place. */
function problemIn(response: Response, text: string): Problem {
  const problem = objectIn(text, ["status", "code", "detail"]);
  if (problem) return problem as Problem;
  const words = text.replace(/<[^<>]*>/g, " ").replace(/\s+/g, " ").trim().slice(0, QUOTED_CHARACTERS);
  const detail = `The response is not Sojourn's, and may be a proxy's: ${words || "it has no text."}`;
  return { title: response.statusText, status: response.status, code: "internal_error", detail };
}

function isUpload(body: unknown): body is Upload {
  const isStream = body instanceof ReadableStream || Symbol.asyncIterator in Object(body);
  return isStream || body instanceof Blob || body instanceof ArrayBuffer || ArrayBuffer.isView(body);
}

/** JSON has no NaN or Infinity. They would go as null, which means that a field is left out. */
function finite(key: string, value: unknown): unknown {
  if (typeof value === "number" && !Number.isFinite(value)) throw new RangeError(`${key} is ${value}.`);
  return value;
}

function message(body: unknown, headers: Service["headers"]): RequestInit {
  if (typeof body === "string") throw new TypeError("A body is an object, or a file as from fs.openAsBlob(path).");
  if (!isUpload(body)) {
    return { body: JSON.stringify(body, finite), headers: { ...headers, "Content-Type": "application/json" } };
  }
  // A Node stream that fails before fetch reads it, as for a missing file, would end the program. Now the call fails.
  (body as { on?(event: string, listener: () => void): void }).on?.("error", () => {});
  // To be able to follow a redirect, fetch would keep a copy of the whole file.
  const streamed = { duplex: "half", redirect: "error", window: null } as const;
  return { body: body as BodyInit, headers: { ...headers, "Content-Type": "application/octet-stream" }, ...streamed };
}

/** All options but `signal` go in the query. */
export async function post(service: Service, route: Route, body: unknown, options: Options = {}): Promise<any> {
  const { signal, format = "json", ...others } = options;
  const query = new URLSearchParams({ format });
  for (const [name, value] of Object.entries(others)) if (value != null) query.set(name, String(value));

  const url = `${service.baseUrl.replace(/\/+$/, "")}${route.path}?${query}`;
  const response = await fetch(url, { method: "POST", signal, ...message(body, service.headers) });
  const text = await response.text();
  const isAnswer = response.status === 200 && !response.headers.get("Content-Type")?.startsWith("text/html");
  const answer = format === "json" ? objectIn(text, route.answerFields) : text;
  if (!isAnswer || answer === undefined) throw new SojournError(problemIn(response, text), response);
  return answer;
}
