/** Tells a server's refusal, which fails a queued mutation, from a reason to send it again. */

import { isObject } from "./json.js";
import type { ServerResponse } from "./methods/index.js";

/** Whether this HTTP status refuses the request, so that sending it again would not help. */
export function isRefusal(status: number): boolean {
  return status >= 400 && status < 500 && !TEMPORARY_STATUSES.includes(status);
}

/** Whether the server did nothing, because the login has expired or it is asked too often. */
export function isTemporaryFailure({ data, errors = [] }: ServerResponse): boolean {
  const rootFields = isObject(data) ? Object.entries(data) : [];
  if (rootFields.some(([name, value]) => name !== "__typename" && value !== null)) return false;
  return errors.filter(isObject).some(({ extensions, type }) => {
    const code = isObject(extensions) ? extensions.code : undefined;
    return TEMPORARY_CODES.includes(code) || TEMPORARY_CODES.includes(type);
  });
}

const TEMPORARY_STATUSES = [401, 407, 408, 425, 429];
const TEMPORARY_CODES: unknown[] = ["UNAUTHENTICATED", "UNAUTHORIZED", "RATE_LIMITED", "THROTTLED"];
