/**
 * Finds the objects in which two results of a query differ, so that the work of following a change
 * grows with the change and not with the query.
 */

import { type DocumentNode, type FieldNode, Kind, type SelectionNode } from "graphql";
import { equal, isObject, type JsonObject } from "../../json.js";
import { responseKeyOf } from "../documents.js";
import { type Identify, ROOT_QUERY } from "../local/store.js";

/** One object before and after, and a query for just those of its fields that changed. */
export interface ObjectChange {
  dataId: string;
  query: DocumentNode;
  before: JsonObject;
  after: JsonObject;
}

export function changesBetween(
  before: JsonObject,
  after: JsonObject,
  document: DocumentNode,
  identify: Identify,
): ObjectChange[] {
  const changes: ObjectChange[] = [];
  const fragments = new Map(
    document.definitions.flatMap((definition) =>
      definition.kind === Kind.FRAGMENT_DEFINITION ? [[definition.name.value, definition]] : [],
    ),
  );

  /** The selections that give the response keys `keys`, each within its type conditions. */
  const narrow = (selections: readonly SelectionNode[], keys: string[]): SelectionNode[] =>
    selections.flatMap((node): SelectionNode[] => {
      if (node.kind === Kind.FIELD) return keys.includes(responseKeyOf(node)) ? [node] : [];
      const fragment = node.kind === Kind.INLINE_FRAGMENT ? node : fragments.get(node.name.value);
      const inner = narrow(fragment?.selectionSet.selections ?? [], keys);
      if (inner.length === 0) return [];
      return [
        {
          kind: Kind.INLINE_FRAGMENT,
          typeCondition: fragment?.typeCondition,
          directives: node.directives,
          selectionSet: { kind: Kind.SELECTION_SET, selections: inner },
        },
      ];
    });

  /** The keys whose values have to be written whole. Changes further down are recorded. */
  const replacedKeys = (old: JsonObject, now: JsonObject, selections: readonly SelectionNode[]) =>
    Object.keys(now).filter((key) => {
      if (!(key in old) || equal(old[key], now[key])) return false;
      const inner = fieldsOf(narrow(selections, [key])).flatMap(
        (field) => field.selectionSet?.selections ?? [],
      );
      return inner.length === 0 || isReplaced(old[key], now[key], inner);
    });

  const isReplaced = (old: unknown, now: unknown, selections: SelectionNode[]): boolean => {
    if (Array.isArray(old) && Array.isArray(now) && old.length === now.length) {
      return now.some((item, index) => isReplaced(old[index], item, selections));
    }
    if (!isObject(old) || !isObject(now)) return !equal(old, now);
    if (equal(old, now)) return false;
    const id = identify(now);
    if (id !== identify(old)) return true;
    if (id === undefined) return replacedKeys(old, now, selections).length > 0;
    record(id, old, now, selections);
    return false;
  };

  const record = (id: string, old: JsonObject, now: JsonObject, all: readonly SelectionNode[]) => {
    const keys = replacedKeys(old, now, all);
    if (keys.length === 0) return;
    const selections = narrow(all, [...keys, "__typename"]);
    const definitions = document.definitions.map((definition) =>
      definition.kind === Kind.OPERATION_DEFINITION
        ? { ...definition, selectionSet: { ...definition.selectionSet, selections } }
        : definition,
    );
    changes.push({ dataId: id, query: { ...document, definitions }, before: old, after: now });
  };

  for (const definition of document.definitions) {
    if (definition.kind !== Kind.OPERATION_DEFINITION) continue;
    record(ROOT_QUERY, before, after, definition.selectionSet.selections);
  }
  return changes;
}

function fieldsOf(selections: readonly SelectionNode[]): FieldNode[] {
  return selections.flatMap((node) => {
    if (node.kind === Kind.FIELD) return [node];
    return node.kind === Kind.INLINE_FRAGMENT ? fieldsOf(node.selectionSet.selections) : [];
  });
}
