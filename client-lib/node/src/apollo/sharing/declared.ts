/** Reads what the options of Apollo's cache, and those of `connect`, spell out. */

import { isObject, type JsonObject } from "../../json.js";
import type { Policies } from "../../methods/index.js";
import type { CacheConfig } from "../internals.js";

interface Declared extends Policies {
  possibleTypes: Record<string, string[]>;
  typePolicies: Record<string, JsonObject>;
}

/** The part of a cache's options that the daemon can follow. */
export function declaredIn({ possibleTypes = {}, typePolicies = {} }: CacheConfig): Declared {
  const declared: Declared = { possibleTypes: {}, typePolicies: {} };
  for (const [type, members] of Object.entries(possibleTypes)) {
    // Apollo also takes patterns, which the daemon would read as a complete list of names.
    if (members.every((member) => /^\w+$/.test(member))) declared.possibleTypes[type] = members;
  }
  for (const [type, policy] of Object.entries(typePolicies)) {
    const own = Object.entries(policy).filter(
      ([name, value]) => TYPE_SETTINGS.includes(name) && isPlainSetting(value),
    );
    const fields = Object.entries(policy.fields ?? {}).flatMap(([name, field]) => {
      const settings = isObject(field) ? declaredForField(field) : [];
      return settings.length > 0 ? [[name, Object.fromEntries(settings)] as const] : [];
    });
    if (fields.length > 0) own.push(["fields", Object.fromEntries(fields)]);
    if (own.length > 0) declared.typePolicies[type] = Object.fromEntries(own);
  }
  return declared;
}

/**
 * Where a function reads or merges a field, it goes by arguments that `keyArgs` leaves out. The
 * daemon then keeps each set of arguments apart, and Apollo joins the pages.
 */
function declaredForField({ keyArgs, merge, read }: JsonObject): [string, unknown][] {
  if (read || typeof merge === "function") return [];
  // Apollo takes this directive out before a link sees the query.
  const needsConnection = Array.isArray(keyArgs) && keyArgs.includes("@connection");
  const settings = Object.entries({ merge, keyArgs: needsConnection ? undefined : keyArgs });
  return settings.filter(([, value]) => isPlainSetting(value));
}

/** The names of the fields whose pages the daemon joins under these policies. */
export function joinedFieldsOf({ typePolicies = {} }: Policies = {}): Set<string> {
  const names = new Set<string>();
  for (const { fields } of Object.values(typePolicies)) {
    for (const [name, policy] of Object.entries(isObject(fields) ? fields : {})) {
      if (isObject(policy) && typeof policy.merge === "string" && !policy.window) names.add(name);
    }
  }
  return names;
}

function isPlainSetting(value: unknown): boolean {
  return typeof value === "boolean" || Array.isArray(value);
}

const TYPE_SETTINGS = ["keyFields", "merge", "queryType", "mutationType", "subscriptionType"];
