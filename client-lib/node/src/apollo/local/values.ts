/** The values in Apollo's store: scalars, references, lists, and objects that have no id. */

import { isObject, type JsonObject } from "../../json.js";

/** Whether this is an object that has no id, and so lies inside its parent. */
export function isEmbedded(value: unknown): value is JsonObject {
  return isPlainObject(value) && !("__ref" in value);
}

/** The id that a reference, or an edge, leads to. */
export function memberId(item: unknown): string | undefined {
  if (!isObject(item)) return undefined;
  return typeof item.__ref === "string" ? item.__ref : memberId(item.node);
}

/**
 * Deep equality. Unlike JSON, a store may hold lists with holes, where pages are placed by offset,
 * and instances such as dates, which a merge function or a custom scalar has parsed.
 */
export function isSameValue(a: unknown, b: unknown): boolean {
  if (a === b) return true;
  if (Array.isArray(a) && Array.isArray(b)) {
    return a.length === b.length && [...a.keys()].every((index) => isSameValue(a[index], b[index]));
  }
  if (isPlainObject(a) && isPlainObject(b)) {
    const keys = Object.keys(a);
    return (
      keys.length === Object.keys(b).length && keys.every((key) => isSameValue(a[key], b[key]))
    );
  }
  return hasToJson(a) && hasToJson(b) && isSameValue(a.toJSON(), b.toJSON());
}

/**
 * Puts references in place of the list members for which `idOf` gives an id. `cache.modify` lets an
 * app add a result's object to a list as it is, which is the same member as a reference to it.
 */
export function withReferences(
  value: unknown,
  idOf: (object: JsonObject) => string | undefined,
): unknown {
  const inFields = (object: JsonObject) => {
    const fields = Object.entries(object).map(([name, child]) => {
      return [name, name === "node" ? asMember(child) : inValue(child)] as const;
    });
    const isUnchanged = fields.every(([name, child]) => child === object[name]);
    return isUnchanged ? object : Object.fromEntries(fields);
  };
  const asMember = (item: unknown): unknown => {
    const id = isEmbedded(item) ? idOf(item) : undefined;
    return id === undefined ? inValue(item) : { __ref: id };
  };
  const inValue = (child: unknown): unknown => {
    if (isEmbedded(child)) return inFields(child);
    if (!Array.isArray(child)) return child;
    const items = child.map(asMember);
    return items.every((item, index) => item === child[index]) ? child : items;
  };
  return inValue(value);
}

function isPlainObject(value: unknown): value is JsonObject {
  if (!isObject(value)) return false;
  const prototype: unknown = Object.getPrototypeOf(value);
  // Compared by depth, since an object from another realm has another `Object.prototype`.
  return prototype === null || Object.getPrototypeOf(prototype) === null;
}

function hasToJson(value: unknown): value is { toJSON(): unknown } {
  return isObject(value) && typeof value.toJSON === "function";
}
