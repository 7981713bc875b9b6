import { equal, isObject, type JsonObject } from "../../json.js";

type Identify = (object: JsonObject) => string | undefined;

/**
 * Returns `before` with those changes of `after` made that the app already shows. Those are its own
 * optimistic responses, so any difference from `after` that is left comes from other apps.
 */
export function withShownChanges(
  before: unknown,
  after: unknown,
  shown: unknown,
  identify: Identify,
): unknown {
  if (equal(before, after)) return before;
  if (Array.isArray(before) && Array.isArray(after) && Array.isArray(shown)) {
    return withShownMembers(before, after, shown, identify);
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
    return [key, withShownChanges(value, after[key], shown[key], identify)] as const;
  });
  return Object.fromEntries(fields);
}

function withShownMembers(
  before: unknown[],
  after: unknown[],
  shown: unknown[],
  identify: Identify,
): unknown[] {
  const memberOf = (item: unknown) =>
    isObject(item) ? identify(isObject(item.node) ? item.node : item) : undefined;
  const byMember = (list: unknown[]) => new Map(list.map((item) => [memberOf(item), item]));
  const [was, now, seen] = [byMember(before), byMember(after), byMember(shown)];
  if (was.has(undefined) || now.has(undefined)) return equal(after, shown) ? after : before;

  const list = [...now]
    .filter(([member]) => was.has(member) || seen.has(member))
    .map(([member, item]) =>
      withShownChanges(was.get(member) ?? item, item, seen.get(member), identify),
    );
  for (const [index, item] of before.entries()) {
    const isRemovedByOthers = !now.has(memberOf(item)) && seen.has(memberOf(item));
    if (isRemovedByOthers) list.splice(index, 0, item);
  }
  return list;
}
