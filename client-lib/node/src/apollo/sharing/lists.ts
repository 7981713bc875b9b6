import { equal, isObject, type JsonObject } from "../../json.js";
import type { Difference } from "../local/merge.js";
import { isEmbedded, isSameValue, memberId } from "../local/values.js";

/** A change of a list's members, by Apollo's ids. */
export interface ListEdit {
  prepend: string[];
  append: string[];
  remove: string[];
  /** The edges of the new members, by their nodes' ids. */
  edges: Map<string, JsonObject>;
}

/**
 * Describes a change to a plain list or a connection as members that joined at its ends, and members
 * that left. Returns undefined for any other change, such as a new order.
 */
export function listEditOf({ before, after }: Difference): ListEdit | undefined {
  const [oldItems, newItems] = [itemsOf(before), itemsOf(after)];
  const [was, now] = [oldItems?.map(memberId), newItems?.map(memberId)];
  if (!newItems || !areIds(was) || !areIds(now) || equal(was, now)) return undefined;
  if (changesOtherFields(before, after)) return undefined;

  const [had, has] = [new Set(was), new Set(now)];
  const kept = was.filter((id) => has.has(id));
  const start = Math.max(
    now.findIndex((id) => had.has(id)),
    0,
  );
  if (!equal(now.slice(start, start + kept.length), kept)) return undefined;
  const edges = new Map<string, JsonObject>();
  for (const [index, id] of now.entries()) {
    const item = newItems[index];
    if (!had.has(id) && isEmbedded(item)) edges.set(id, item);
  }
  return {
    prepend: now.slice(0, start),
    append: now.slice(start + kept.length),
    remove: was.filter((id) => !has.has(id)),
    edges,
  };
}

function itemsOf(value: unknown): unknown[] | undefined {
  const items = isObject(value) ? (value.edges ?? value.nodes) : value;
  return Array.isArray(items) ? Array.from<unknown>(items) : undefined;
}

/** Whether a connection changed in a field that the daemon does not work out from its members. */
function changesOtherFields(before: unknown, after: unknown): boolean {
  if (!isObject(before) || !isObject(after)) return false;
  const others = Object.keys(before).filter((field) => field in after && !LIST_FIELDS.has(field));
  return others.some((field) => !isSameValue(before[field], after[field]));
}

function areIds(ids: (string | undefined)[] | undefined): ids is string[] {
  return ids !== undefined && !ids.includes(undefined);
}

const LIST_FIELDS = new Set(["edges", "nodes", "totalCount", "pageInfo"]);
