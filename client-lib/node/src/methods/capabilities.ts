import type { JsonObject } from "../json.js";

/** The capability that a call needs. Returns `undefined` for a call that every daemon takes. */
export function capabilityFor(method: string, params: JsonObject): string | undefined {
  // A daemon ignores parameters that it does not know, so it cannot refuse these itself.
  if (method === "put" && params.layer !== undefined) return "put.layer";
  if (method === "put" && params.effects !== undefined) return "put.effects";
  return OPTIONAL_METHODS.has(method) ? method : undefined;
}

const OPTIONAL_METHODS = new Set(
  `peek editList removeEntry enqueue claim complete queue dismiss retry
   health stop space objects values entryStatus matches recentRequest`.split(/\s+/),
);
