import createClient, { type Client } from "openapi-fetch";
import { type Methods, type Paths, type PostsByModel, methods } from "./routes.js";

export type { Models, Schemas } from "./routes.js";
export { type Format, type Options, type Upload, SojournError } from "./sending.js";

export type Sojourn = Methods & PostsByModel & Client<Paths>;

/**
 * The service at a URL. Each route is a method, which gives the answer or throws a `SojournError`.
 * `POST` gives `data`, or an `error` that is a Problem.
 */
export function sojourn(baseUrl: string, apiKey?: string): Sojourn {
  const headers: Record<string, string> = apiKey ? { Authorization: `Bearer ${apiKey}` } : {};
  return { ...createClient<Paths>({ baseUrl, headers }), ...methods({ baseUrl, headers }) } as Sojourn;
}
