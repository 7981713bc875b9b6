import type { Client } from "../../client.js";
import { CacheError } from "../../errors.js";
import { isObject, type JsonObject, objectsIn, parseObject } from "../../json.js";
import { type FieldChange, type LocalStore, ROOT_QUERY } from "../local/store.js";
import type { Eviction } from "../shapes.js";
import { type ListEdit, listEditOf } from "./lists.js";
import type { SharedPolicies } from "./policies.js";

/** What a mutation's `update` function did to Apollo's cache. */
export interface Edits {
  changes: FieldChange[];
  /** Its calls of `evict`, which may name what only the daemon has. */
  evictions: Eviction[];
  /** The record of each object that these name or link to, as it last was. */
  records: Map<string, JsonObject>;
}

/** Where edits go: to disk, to memory, or to an optimistic layer. */
export interface Destination {
  epoch: number;
  persist?: boolean;
  layer?: string;
}

interface Services {
  cache: Client;
  store: LocalStore;
  policies: SharedPolicies;
}

/**
 * Repeats an `update` function's edits in the daemon. Whatever cannot be said there exactly is
 * invalidated instead, so that no app takes the old value for a fresh one.
 */
export class SharedEdits {
  constructor(
    private readonly services: Services,
    private readonly edits: Edits,
    private readonly destination: Destination,
  ) {}

  async send(): Promise<void> {
    const { changes, evictions, records } = this.edits;
    const removed = changes.filter(({ field, after }) => field === TYPENAME && after === undefined);
    const added = changes.filter(({ field, before }) => field === TYPENAME && before === undefined);
    // An object that went without a call of `evict` was only collected as garbage.
    const wholeObjects = new Set([...removed, ...added].map(({ id }) => id));
    const isEvicted = ({ id, field, after }: FieldChange) =>
      after === undefined &&
      evictions.some((one) => (one.id ?? ROOT_QUERY) === id && one.fieldName === nameOf(field));
    const ofFields = changes.filter((change) => !wholeObjects.has(change.id) && !isEvicted(change));
    await Promise.all([
      ...added.map(({ id }) => this.#create(id, records.get(id) ?? {})),
      ...ofFields.map((change) => this.#change(change)),
      ...evictions.map((eviction) => this.#evict(eviction)),
    ]);
  }

  /** Sends only the members that joined or left lists, which is safe to do a second time. */
  async sendListEdits(): Promise<void> {
    const ofLists = this.edits.changes.filter((change) => listEditOf(change));
    await Promise.all(ofLists.map((change) => this.#change(change)));
  }

  /** Stores the scalars of an object that the function made, where a shared field links to it. */
  async #create(ownId: string, record: JsonObject): Promise<void> {
    const id = this.#daemonId(ownId);
    const isLinked = this.edits.changes.some(
      ({ before, after }) => before !== undefined && referencesIn(after).includes(ownId),
    );
    if (id === undefined || !isLinked) return;
    const scalars = Object.entries(record).filter(
      ([field, value]) => field === nameOf(field) && !hasSelection(value),
    );
    const fields = scalars.map(([field]) => field).join(" ");
    const fragment = `fragment Created on ${String(record.__typename)} { ${fields} }`;
    const data = Object.fromEntries(scalars);
    await this.services.cache.deliverEdit("writeFragment", {
      ...this.destination,
      id,
      fragment,
      data,
    });
  }

  async #change(change: FieldChange): Promise<void> {
    const { id: ownId, field, after } = change;
    if (after === undefined) return this.#evict({ id: ownId, fieldName: field });
    const id = this.#daemonId(ownId);
    const areLinksKnown = referencesIn(after).every((target) => this.#daemonId(target));
    if (id === undefined || !areLinksKnown) return this.#invalidate(ownId, field);
    const listEdit = listEditOf(change);
    if (listEdit) return this.#editList(ownId, field, listEdit);
    return this.#isNamedAlike(ownId, field) ? this.#set(change) : this.#invalidate(ownId, field);
  }

  /** Changes the field only if the daemon has it, so the app's local state stays local. */
  async #set({ id: ownId, field, before, after }: FieldChange): Promise<void> {
    const set = { [field]: this.#translate(after) };
    // The daemon's list or object may hold more than Apollo's did. If so, the field is invalidated.
    const isPart = hasSelection(before) && !(isObject(before) && "__ref" in before);
    const expect = isPart ? { [field]: this.#translate(before) } : undefined;
    const id = this.#daemonId(ownId);
    try {
      await this.services.cache.deliverEdit("modify", { ...this.destination, id, set, expect });
    } catch (error) {
      if (!(error instanceof CacheError && error.kind === "conflict")) throw error;
    }
  }

  async #editList(ownId: string, field: string, edit: ListEdit): Promise<void> {
    const { cache } = this.services;
    const ids = (own: string[]) => own.flatMap((member) => this.#daemonId(member) ?? []);
    const edges = [...edit.edges].map(([node, edge]) => [this.#daemonId(node), scalarsOf(edge)]);
    const [firstEdge] = edit.edges.values();
    const id = this.#daemonId(ownId);
    const params = {
      ...this.destination,
      id,
      prepend: ids(edit.prepend),
      append: ids(edit.append),
      remove: ids(edit.remove),
      edgeType: firstEdge?.__typename as string | undefined,
      edges: firstEdge && (Object.fromEntries(edges) as Record<string, JsonObject>),
    };
    const fieldName = nameOf(field);
    if (this.#isNamedAlike(ownId, field)) {
      const result = await cache.deliverEdit("editList", { ...params, storeFieldName: field });
      if (result?.modified !== false || field !== fieldName) return;
      // With `@connection`, a bare name stands for lists that the daemon keeps by their arguments.
      const { fields } = await cache.readFields({ id, fields: [field] });
      if (field in fields) return;
    }
    const args = this.#keyArgsOf(ownId, field);
    if (!args) return this.#invalidate(ownId, field);
    await cache.deliverEdit("editList", { ...params, fieldName, args });
  }

  async #evict({ id: ownId = ROOT_QUERY, fieldName, args }: Eviction): Promise<void> {
    const { epoch, layer } = this.destination;
    const id = this.#daemonId(ownId);
    if (id === undefined) return this.#invalidate(ownId, fieldName);
    // Where the two name a field's variants differently, all of them go.
    const isExact = fieldName === undefined || this.#isNamedAlike(ownId, fieldName);
    const field = isExact
      ? { fieldName: fieldName && nameOf(fieldName), args: args ?? argsOf(fieldName ?? "") }
      : { fieldName: nameOf(fieldName) };
    await this.services.cache.deliverEdit("evict", { id, ...field, epoch, layer });
  }

  async #invalidate(ownId: string, field: string | undefined): Promise<void> {
    const { epoch, layer } = this.destination;
    if (layer !== undefined) return;
    const id = this.#daemonId(ownId);
    const fieldName = field && nameOf(field);
    // The daemon can find an object that has no id there only by its type.
    const target = id === undefined ? { type: this.#typeOf(ownId) } : { id, fieldName };
    const params = id === ROOT_QUERY ? { fieldName } : target;
    await this.services.cache.deliverEdit("invalidate", { ...params, epoch });
  }

  /** Whether the daemon keeps this field under the same name: by all of its arguments. */
  #isNamedAlike(ownId: string, field: string): boolean {
    const name = nameOf(field);
    const isPlain = field === name || (field.startsWith(`${name}({`) && field.endsWith("})"));
    return isPlain && !this.#hasKeyArgs(ownId, name);
  }

  /** The arguments that all the pages in one of Apollo's lists share, if its name tells them. */
  #keyArgsOf(ownId: string, field: string): JsonObject | undefined {
    const name = nameOf(field);
    const args = argsOf(field);
    if (args) return Object.keys(args).every((key) => key === nameOf(key)) ? args : undefined;
    // Any other ending is the key of a `@connection`, or else comes from a function.
    return field === name || !this.#hasKeyArgs(ownId, name) ? {} : undefined;
  }

  #hasKeyArgs(ownId: string, fieldName: string): boolean {
    return this.services.store.cache.policies.hasKeyArgs(this.#typeOf(ownId), fieldName);
  }

  #typeOf(ownId: string): string {
    const type = this.edits.records.get(ownId)?.__typename;
    return typeof type === "string" ? type : "Query";
  }

  #daemonId(ownId: string): string | undefined {
    return this.services.policies.daemonId(ownId, this.edits.records.get(ownId) ?? {});
  }

  /** A store value, with the daemon's ids in its references. */
  #translate(value: unknown): unknown {
    const text = JSON.stringify(value, (key, child: unknown) =>
      key === "__ref" && typeof child === "string" ? this.#daemonId(child) : child,
    );
    return JSON.parse(text);
  }
}

/** The ids that a store value links to. */
export function referencesIn(value: unknown): string[] {
  return [...objectsIn(value)].flatMap(({ __ref }) => (typeof __ref === "string" ? [__ref] : []));
}

/** Whether a store value is made of GraphQL objects, as opposed to scalars. */
function hasSelection(value: unknown): boolean {
  return [...objectsIn(value)].some((object) => "__ref" in object || TYPENAME in object);
}

function scalarsOf(object: JsonObject): JsonObject {
  const isScalar = ([field, value]: [string, unknown]) =>
    field !== TYPENAME && !hasSelection(value);
  return Object.fromEntries(Object.entries(object).filter(isScalar));
}

/** The field's name in a store field name, such as `todos({"state":"OPEN"})` or `feed:{"kind":1}`. */
function nameOf(field: string): string {
  return /^\w*/.exec(field)?.[0] ?? field;
}

function argsOf(field: string): JsonObject | undefined {
  return parseObject(field.slice(field.indexOf("{"), field.lastIndexOf("}") + 1));
}

const TYPENAME = "__typename";
