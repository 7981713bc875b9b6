/** Compares what the app's own cache shows with what the daemon has. */

import { equal, isObject, type JsonObject, objectsIn } from "../json.js";
import type { Invalidate } from "../methods/index.js";

/** One query's result, or the same part of each. */
export interface Versions {
  /** What the app showed before its mutation. */
  before: unknown;
  /** What it shows now. */
  shown: unknown;
  /** What the daemon has now. */
  stored: unknown;
}

/** Equality but for `__typename`, which Graphcache leaves out unless the app selected it. */
export function isSameResult(stored: unknown, shown: unknown): boolean {
  if (Array.isArray(stored) && Array.isArray(shown)) {
    const isSameItem = (item: unknown, index: number) => isSameResult(item, shown[index]);
    return stored.length === shown.length && stored.every(isSameItem);
  }
  if (!isObject(stored) || !isObject(shown)) return stored === shown;
  const isLeftOut = (key: string) => key === "__typename" && !(key in stored && key in shown);
  return Object.keys({ ...stored, ...shown }).every(
    (key) => isLeftOut(key) || isSameResult(stored[key], shown[key]),
  );
}

/**
 * The fields that a mutation changed in the app and not in the daemon, as Graphcache's `updates`
 * do. Each is named by the nearest object that has an id, or by the root.
 */
export function locallyEditedFields(document: object, result: Versions): Invalidate[] {
  const fieldNames = fieldNamesByAlias(document);
  const edited: Invalidate[] = [];

  const visit = ({ before, shown, stored }: Versions, field?: Invalidate): void => {
    if (equal(shown, before)) return;
    if (Array.isArray(stored) && Array.isArray(shown)) {
      const earlier: unknown[] = Array.isArray(before) ? before : [];
      if (stored.length === shown.length) {
        for (const index of shown.keys()) {
          visit({ before: earlier[index], shown: shown[index], stored: stored[index] }, field);
        }
      } else if (field && shown.length !== earlier.length) {
        edited.push(field);
      }
    } else if (isObject(stored) && isObject(shown) && stored.id === shown.id) {
      const earlier: JsonObject = isObject(before) ? before : {};
      const type = field && (stored.__typename as string | undefined);
      for (const key of Object.keys(shown)) {
        const own = { type, fieldName: fieldNames.get(key) ?? key };
        const part = { before: earlier[key], shown: shown[key], stored: stored[key] };
        visit(part, !field || "id" in stored ? own : field);
      }
    } else if (field && identityOf(stored) === identityOf(before)) {
      // Where the daemon has changed too, its value is the later one.
      edited.push(field);
    }
  };

  visit(result);
  return edited;
}

function identityOf(value: unknown): unknown {
  return isObject(value) ? value.id : JSON.stringify(value);
}

function fieldNamesByAlias(document: object): Map<unknown, string> {
  const names = new Map<unknown, string>();
  // Through JSON, which leaves out the parser's links between tokens.
  for (const { alias, name } of objectsIn(JSON.parse(JSON.stringify(document)))) {
    if (isObject(alias) && isObject(name)) names.set(alias.value, String(name.value));
  }
  return names;
}
