/**
 * A three-way merge of the values in Apollo's store.
 *
 * Merge functions may give a field any shape, and running them again would double or cut short a
 * list of joined pages. So a change is carried over as the difference between two stored values.
 */

import { canonical, type JsonObject } from "../../json.js";
import { isEmbedded, isSameValue, memberId } from "./values.js";

/** A value before and after a change. Undefined stands for a field that is absent. */
export interface Difference {
  before: unknown;
  after: unknown;
}

/** Which side is kept where the change and the current value disagree on a scalar. */
export type Winner = "change" | "current";

/** Makes the same change to `current`, and keeps what else has happened to that. */
export function carryOver(
  { before, after }: Difference,
  current: unknown,
  winner: Winner,
): unknown {
  if (isSameValue(before, after) || isSameValue(after, current)) return current;
  if (isSameValue(before, current)) return after;
  if (current === undefined) return undefined;
  if (Array.isArray(after) && Array.isArray(current)) {
    return Array.isArray(before) ? mergeLists(before, after, current) : current;
  }
  if (isEmbedded(after) && isEmbedded(current) && after.__typename === current.__typename) {
    return mergeObjects(isEmbedded(before) ? before : {}, after, current);
  }
  // A change inside a list or an object means nothing where an error has left null in its place.
  const isInside = [before, after].every((value) => Array.isArray(value) || isEmbedded(value));
  return winner === "change" && !(isInside && current === null) ? after : current;
}

function mergeObjects(before: JsonObject, after: JsonObject, current: JsonObject): JsonObject {
  // The current value wins in here: after `fetchMore`, its cursor is that of a later page.
  const fields = Object.keys({ ...current, ...after }).map((name) => {
    const difference = { before: before[name], after: after[name] };
    return [name, carryOver(difference, current[name], "current")] as const;
  });
  return Object.fromEntries(fields.filter(([, value]) => value !== undefined));
}

function mergeLists(before: unknown[], after: unknown[], current: unknown[]): unknown[] {
  // A later page, written by its offset into an empty list, begins with holes.
  const offset = Math.max(
    before.findIndex((item) => item !== undefined),
    0,
  );
  const [was, now, ours] = [
    byKey(before.slice(offset)),
    byKey(after.slice(offset)),
    byKey(current),
  ];
  if (!was || !now || !ours) return mergeByPosition(before, after, current);
  return mergeKeys([...was.keys()], [...now.keys()], [...ours.keys()]).map((key) => {
    if (!ours.has(key)) return now.get(key);
    if (!now.has(key)) return ours.get(key);
    return carryOver({ before: was.get(key), after: now.get(key) }, ours.get(key), "current");
  });
}

/** Returns undefined if the list has holes, or holds something twice. */
function byKey(list: unknown[]): Map<string, unknown> | undefined {
  if (list.includes(undefined)) return undefined;
  const items = new Map(list.map((item) => [memberId(item) ?? BY_VALUE + canonical(item), item]));
  return items.size === list.length ? items : undefined;
}

function mergeByPosition(before: unknown[], after: unknown[], current: unknown[]): unknown[] {
  const merged = Array.from({ length: Math.max(after.length, current.length) }, (_, index) =>
    carryOver({ before: before[index], after: after[index] }, current[index], "change"),
  );
  return merged.slice(0, merged.findLastIndex((item) => item !== undefined) + 1);
}

function mergeKeys(before: string[], after: string[], current: string[]): string[] {
  const [was, now, ours] = [new Set(before), new Set(after), new Set(current)];
  const pushedOut = pushedToNextPage(before, after, current);
  const kept = current.filter((key) => now.has(key) || !was.has(key) || pushedOut.has(key));

  // The members that both lists have keep their places, but take the new order.
  const inOrder = after.filter((key) => ours.has(key)).values();
  const merged = kept.map((key) => (now.has(key) ? (inOrder.next().value as string) : key));

  const isAppend = before.length > 0 && before.every((key, index) => after[index] === key);
  let place = 0;
  for (const key of after) {
    if (ours.has(key)) place = isAppend ? merged.length : merged.indexOf(key, place) + 1;
    else if (!was.has(key)) merged.splice(place++, 0, key);
  }
  return merged;
}

/**
 * The members that left the end of a full page only because new ones came in above them. They
 * still belong in a list that goes on past that page.
 */
function pushedToNextPage(before: string[], after: string[], current: string[]): Set<string> {
  const [was, now] = [new Set(before), new Set(after)];
  const later = current.slice(current.findLastIndex((key) => was.has(key)) + 1);
  const hasLaterPages = later.length > 0 && !later.some((key) => now.has(key));
  if (!hasLaterPages || after.length !== before.length) return new Set();
  const fellOff = before.slice(before.findLastIndex((key) => now.has(key)) + 1);
  const endsWithNewMember = fellOff.length < before.length && !was.has(after.at(-1) ?? "");
  return new Set(endsWithNewMember ? [] : fellOff.filter((key) => !key.startsWith(BY_VALUE)));
}

/** Begins the key of an item that has no id. */
const BY_VALUE = "\0";
