/** Tells a server's refusal, which fails a queued mutation, from a reason to send it again. */

import { isObject } from "./json.js";
import type { ServerResponse } from "./methods/index.js";

/** Whether this HTTP status refuses the request, so that sending it again would not help. */
export function isRefusal(status: number): boolean {
  return status >= 400 && status < 500 && !TEMPORARY_STATUSES.includes(status);
}

/** Whether the server carried out any root field, so that it must never get the mutation again. */
export function hasSucceeded({ data }: ServerResponse): boolean {
  const rootFields = isObject(data) ? Object.entries(data) : [];
  return rootFields.some(([name, value]) => name !== "__typename" && value !== null);
}

/** Whether the login has expired, the server is asked too often, or something else answered. */
export function isTemporaryFailure(response: ServerResponse): boolean {
  if (hasSucceeded(response)) return false;
  const errors = Array.isArray(response.errors) ? response.errors : [];
  const isGraphQl = isObject(response.data) || errors.length > 0;
  return !isGraphQl || errors.some(hasTemporaryCode);
}

function hasTemporaryCode(error: unknown): boolean {
  if (!isObject(error)) return false;
  const code = isObject(error.extensions) ? error.extensions.code : undefined;
  return TEMPORARY_CODES.includes(code) || TEMPORARY_CODES.includes(error.type);
}

const TEMPORARY_STATUSES = [401, 407, 408, 425, 429];
const TEMPORARY_CODES: unknown[] = ["UNAUTHENTICATED", "UNAUTHORIZED", "RATE_LIMITED", "THROTTLED"];
