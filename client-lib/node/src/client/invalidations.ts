/**
 * What to invalidate in place of a write that the daemon cannot get. These name types and fields,
 * and hold no arguments or data, so they are safe to keep on disk and to send after a logout.
 */

import { isObject, type JsonObject, objectsIn } from "../json.js";
import type { Invalidate, Put } from "../methods/index.js";
import { aliasedAs, mutationFieldsIn } from "./root-fields.js";

/** The methods that change the graph. */
export type EditMethod =
  "writeQuery" | "writeFragment" | "modify" | "evict" | "editList" | "invalidate";

/** The types in a mutation's result, and whatever its effects could change. */
export function forMutation({ query, data, effects = [] }: Put): Invalidate[] {
  const ownEffects = Object.values<unknown>(effects).flat();
  // The daemon takes these to mean the effects that the cache's policies give each field.
  const fields = mutationFieldsIn(query).map((fieldName) => ({ type: "Mutation", fieldName }));
  // `@deleteRecord` may stand on a bare id, of any type. Every query begins at the root.
  const anything = query.includes("@deleteRecord") ? [{ id: ROOT }] : [];
  return [...typesIn(data), ...fields, ...ownEffects.flatMap(forEffect), ...anything];
}

/** The fields that an edit names, or else its whole object; and the types in its data. */
export function forEdit(method: EditMethod, params: JsonObject): Invalidate[] {
  if (method === "invalidate") return widened(params);
  const { id = method === "evict" ? ROOT : undefined, data } = params;
  const fields = editedFields(method, params).flatMap((fieldName) => widened({ id, fieldName }));
  return [...(fields.length > 0 ? fields : widened({ id })), ...typesIn({ data })];
}

function editedFields(method: EditMethod, params: JsonObject): string[] {
  const { id, data, set, fieldName, storeFieldName, query, fragment } = params;
  // Without an id, `writeFragment` finds it in the data, and the others mean the root.
  const isRoot = id === ROOT || (id === undefined && method !== "writeFragment");
  const keys = isRoot && isObject(data) ? Object.keys(data) : [];
  const storeNames = [
    fieldName ?? storeFieldName,
    ...(isObject(set) ? Object.keys(set) : []),
    ...(Array.isArray(params.delete) ? (params.delete as unknown[]) : []),
    ...keys,
    ...[query, fragment].flatMap((text) => (typeof text === "string" ? aliasedAs(keys, text) : [])),
  ];
  return storeNames
    .filter((name): name is string => typeof name === "string" && name !== "__typename")
    .map((name) => name.replace(/\W.*/s, ""));
}

/** The same invalidation for any arguments and any object of the type. Empty if it names nothing. */
export function widened(params: JsonObject): Invalidate[] {
  const text = (value: unknown) => (typeof value === "string" && value !== "" ? value : undefined);
  // A field with no object is a root field already.
  const id = params.id === ROOT && text(params.fieldName) ? undefined : text(params.id);
  const typeOfId = id?.includes(":") ? id.split(":", 1)[0] : undefined;
  const invalidation = {
    operationName: text(params.operationName),
    type: text(params.type) ?? typeOfId,
    id: typeOfId === undefined ? id : undefined,
    fieldName: text(params.fieldName),
  };
  return Object.values(invalidation).some(Boolean) ? [invalidation] : [];
}

/** Each distinct invalidation, as the parameters of its request. */
export function distinct(invalidations: Iterable<Invalidate>): Set<string> {
  return new Set(Array.from(invalidations, (invalidation) => JSON.stringify(invalidation)));
}

const ROOT = "ROOT_QUERY";

/** The types below the root of a response. */
function typesIn(data: unknown): Invalidate[] {
  const types = new Set<unknown>();
  for (const object of objectsIn(data)) {
    if (object !== data) types.add(object.__typename);
  }
  return [...types].flatMap((type) => widened({ type }));
}

function forEffect(effect: unknown): Invalidate[] {
  if (!isObject(effect)) return [];
  if (isObject(effect.invalidate)) return widened(effect.invalidate);
  const list = effect.to ?? effect.from;
  if (typeof list !== "string") return widened({ type: effect.type });
  const [type, fieldName] = list.split(".");
  return widened({ type: type === "Query" ? undefined : type, fieldName });
}
