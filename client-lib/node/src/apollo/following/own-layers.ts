import { equal, isObject } from "../../json.js";
import type { LocalStore } from "../local/store.js";

/**
 * Returns `before` with those changes of `after` made that the app already shows. Those are its own
 * optimistic responses, so any difference from `after` that is left comes from other apps.
 */
export function withShownChanges(
  before: unknown,
  after: unknown,
  shown: unknown,
  store: LocalStore,
): unknown {
  const { identify } = store;
  if (equal(before, after)) return before;
  if (Array.isArray(before) && Array.isArray(after) && Array.isArray(shown)) {
    return withShownMembers(before, after, shown, store);
  }
  if (!isObject(before) || !isObject(after) || identify(before) !== identify(after)) {
    const isShown =
      isObject(after) && isObject(shown)
        ? identify(after) === identify(shown)
        : equal(after, shown);
    return isShown ? after : before;
  }
  if (!isObject(shown)) return after;
  const fields = Object.entries(before).map(([key, value]) => {
    return [key, withShownChanges(value, after[key], shown[key], store)] as const;
  });
  return Object.fromEntries(fields);
}

function withShownMembers(
  before: unknown[],
  after: unknown[],
  shown: unknown[],
  store: LocalStore,
): unknown[] {
  const byMember = (list: unknown[]) =>
    new Map(list.map((item) => [store.identifyMember(item), item]));
  const [was, now, seen] = [byMember(before), byMember(after), byMember(shown)];
  if (was.has(undefined) || now.has(undefined)) return equal(after, shown) ? after : before;

  const list = [...now]
    .filter(([member]) => was.has(member) || seen.has(member))
    .map(([member, item]) =>
      withShownChanges(was.get(member) ?? item, item, seen.get(member), store),
    );
  for (const [index, item] of before.entries()) {
    const member = store.identifyMember(item);
    const isRemovedByOthers = !now.has(member) && seen.has(member);
    if (isRemovedByOthers) list.splice(index, 0, item);
  }
  return list;
}
