import { isObject, type JsonObject } from "../../json.js";
import type { Identify } from "../local/store.js";

/**
 * Whether members have moved into a further page, or out of it into the first. That says nothing of
 * the joined list, which may have them all already.
 */
export function hasShifted(
  before: JsonObject,
  after: JsonObject,
  firstPage: JsonObject | undefined,
  identify: Identify,
): boolean {
  const was = new Set(membersIn(before, identify));
  const now = new Set(membersIn(after, identify));
  const hasMovedUp = membersIn(firstPage, identify).some((id) => was.has(id) && !now.has(id));
  return hasMovedUp || [...now].some((id) => !was.has(id));
}

/** The ids of the objects in a result's lists. An item with no id stands for the objects in it. */
function membersIn(value: unknown, identify: Identify, isInList = false): string[] {
  if (Array.isArray(value)) return value.flatMap((item) => membersIn(item, identify, true));
  if (!isObject(value)) return [];
  const id = identify(value);
  const isEdge = isInList && id === undefined;
  const inner = Object.values(value).flatMap((child) => membersIn(child, identify, isEdge));
  return isInList && id !== undefined ? [id, ...inner] : inner;
}
