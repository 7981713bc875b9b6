import type { Client, ResponseToStore } from "../../client.js";
import type { Report } from "../../errors.js";
import { isObject } from "../../json.js";
import type { Echoes } from "../following/echoes.js";
import type { Follower } from "../following/follower.js";
import type { WatchedQueries } from "../local/queries.js";
import type { LocalStore } from "../local/store.js";
import type { Logout } from "../logout.js";
import type { OperationOptions } from "../options.js";
import type { Request } from "../request.js";
import type { SharedPolicies } from "../sharing/policies.js";
import type { LinkResult, Observer, Send } from "../shapes.js";
import type { Previews } from "../stored/previews.js";
import type { Intent } from "./intent.js";

/** What all operations of one Apollo cache work with. */
export interface Services {
  cache: Client;
  store: LocalStore;
  queries: WatchedQueries;
  policies: SharedPolicies;
  previews: Previews;
  echoes: Echoes;
  follower: Follower;
  logout: Logout;
  report: Report;
}

/** One operation, as it reaches the link. */
export interface Call {
  request: Request;
  options: OperationOptions;
  context: object;
  intent: Intent | undefined;
  send: Send;
  observer: Observer;
}

export function toStore({ data, errors }: LinkResult, options: OperationOptions): ResponseToStore {
  const { ttlMs, staleMs, persist } = options;
  return { data, errors, ttlMs, staleMs, persist };
}

/** The HTTP status of a link's error, if a server gave one. */
export function statusOf(error: unknown): number | undefined {
  return isObject(error) && typeof error.statusCode === "number" ? error.statusCode : undefined;
}

/** Whether the server turned a request down, as opposed to being out of reach or out of order. */
export function isTurnedDown(error: unknown): boolean {
  const status = statusOf(error) ?? 0;
  return status >= 400 && status < 500;
}
