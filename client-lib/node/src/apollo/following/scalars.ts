import type { DocumentNode } from "graphql";
import { isObject, type JsonObject, objectsIn } from "../../json.js";
import { fieldsIn, responseKeyOf } from "../documents.js";
import type { Identify } from "../local/store.js";

/** Gives the value to put in place of a scalar. `name` is the same wherever that field recurs. */
type Replace = (name: string, scalar: unknown) => unknown;

/** Returns `result`, with the scalars that its identified objects have in `newer`. */
export function withScalarsOf(
  result: JsonObject,
  newer: JsonObject,
  document: DocumentNode,
  identify: Identify,
): JsonObject {
  // Elsewhere in the query, one of these keys may stand for another field or other arguments.
  const ambiguous = fieldsIn(document).filter((field) => field.alias ?? field.arguments?.length);
  const ambiguousKeys = new Set(ambiguous.map(responseKeyOf));

  const mapScalars = (value: unknown, replace: Replace, parentPath = ""): unknown => {
    if (Array.isArray(value)) return value.map((item) => mapScalars(item, replace, parentPath));
    if (!isObject(value)) return value;
    const id = identify(value);
    const fields = Object.entries(value).map(([key, child]) => {
      const path = `${parentPath}/${String(value.__typename)}.${key}`;
      if (id === undefined || holdsObjects(child)) return [key, mapScalars(child, replace, path)];
      return [key, replace(`${id} ${ambiguousKeys.has(key) ? path : key}`, child)];
    });
    return Object.fromEntries(fields);
  };

  const scalars = new Map<string, unknown>();
  mapScalars(newer, (name, scalar) => scalars.set(name, scalar));
  return mapScalars(result, (name, own) =>
    scalars.has(name) ? scalars.get(name) : own,
  ) as JsonObject;
}

function holdsObjects(value: unknown): boolean {
  return !objectsIn(value).next().done;
}
