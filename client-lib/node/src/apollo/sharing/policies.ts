import type { DocumentNode } from "graphql";
import type { Client } from "../../client.js";
import { CacheError, ignore, type Report } from "../../errors.js";
import { isObject, type JsonObject, parseObject } from "../../json.js";
import { fieldsIn } from "../documents.js";
import { configOf } from "../internals.js";
import { type LocalStore, ROOT_QUERY } from "../local/store.js";
import { samplesOf } from "../samples.js";
import { declaredIn, joinedFieldsOf } from "./declared.js";

/** Apollo's `keyFields`. `false` is no id, and undefined is the usual `id` or `_id`. */
type KeyFields = unknown[] | false | undefined;

/**
 * How the daemon treats the objects of a type.
 *
 * - `same`: it tells them apart just as Apollo does.
 * - `unidentified`: it gives them no id, though Apollo does. That is safe, but shares less.
 * - `unsafe`: it could take two for one, so no response that holds one is stored or shown.
 */
type Agreement = "same" | "unidentified" | "unsafe";

/**
 * Makes the daemon identify objects as the app's own cache does.
 *
 * What the cache's options spell out is passed on at the start. Functions, and policies that the
 * app adds later, show in the ids that Apollo gives, so each type is checked as it is first seen.
 */
export class SharedPolicies {
  /** Whether the daemon has been told to ignore some arguments of some field. */
  readonly hasKeyArgs: boolean;
  /** The names of the fields whose pages the daemon joins, by the policies given to `connect`. */
  readonly #joinedFields: Set<string>;
  readonly #types = new Map<string, { keyFields: KeyFields; agreement: Agreement }>();
  readonly #learning = new Map<string, Promise<void>>();

  constructor(
    private readonly cache: Client,
    private readonly store: LocalStore,
    private readonly report: Report,
  ) {
    this.#joinedFields = joinedFieldsOf(cache.options.policies);
    const policies = declaredIn(configOf(store.cache));
    const types = Object.entries(policies.typePolicies);
    this.hasKeyArgs = JSON.stringify(types).includes('"keyArgs"');
    if (types.length === 0 && Object.keys(policies.possibleTypes).length === 0) return;
    // If this fails, each type that matters is tried alone when it is seen.
    cache.addPolicies(policies).then(() => {
      for (const [type, { keyFields }] of types) {
        if (keyFields === undefined) continue;
        this.#types.set(type, { keyFields: keyFields as KeyFields, agreement: "same" });
      }
    }, ignore);
  }

  /** Whether data may be stored or shown. It is a promise only where the daemon has to be asked. */
  allow(data: unknown): boolean | Promise<boolean> {
    const samples = samplesOf(data);
    const learning = [...samples].flatMap(([type, object]) => this.#learn(type, object) ?? []);
    const areSafe = () => [...samples].every(([type, object]) => this.#isSafe(type, object));
    return learning.length === 0 ? areSafe() : Promise.all(learning).then(areSafe);
  }

  /** Whether the daemon answers some field of a query with all the pages that it has. */
  joinsPagesOf(document: DocumentNode): boolean {
    if (this.#joinedFields.size === 0) return false;
    return fieldsIn(document).some(({ name }) => this.#joinedFields.has(name.value));
  }

  /** The types in `data` whose stored copies a `put` of it would leave as they were. */
  typesWithoutDaemonId(data: unknown): string[] {
    const types = [...samplesOf(data).keys()];
    return types.filter((type) => this.#types.get(type)?.agreement === "unidentified");
  }

  /** The daemon's id for one of Apollo's records, if it has one. */
  daemonId(id: string, record: JsonObject): string | undefined {
    const type = record.__typename;
    if (id === ROOT_QUERY || typeof type !== "string") return id;
    const { keyFields, agreement = "same" } = this.#types.get(type) ?? {};
    if (agreement !== "same") return undefined;
    return id.startsWith(`${type}:{`) ? id : idFrom(type, record, keyFields);
  }

  #learn(type: string, object: JsonObject): Promise<void> | undefined {
    if (this.#types.has(type)) return undefined;
    if (this.#learning.has(type)) return this.#learning.get(type);
    let keyFields;
    try {
      keyFields = this.#keyFieldsOf(type, object);
    } catch {
      // A key field is missing, or has an alias. Another response may tell more.
      return undefined;
    }
    if (keyFields === undefined) {
      // With no id here, the type may yet have one where other fields are selected.
      if (this.store.identify(object)) this.#types.set(type, { keyFields, agreement: "same" });
      return undefined;
    }
    const learning = this.#agreeOn(type, object, keyFields)
      .then((agreement) => void this.#types.set(type, { keyFields, agreement }), this.report)
      .finally(() => this.#learning.delete(type));
    this.#learning.set(type, learning);
    return learning;
  }

  async #agreeOn(type: string, object: JsonObject, keyFields: KeyFields): Promise<Agreement> {
    const ownId = this.store.identify(object);
    const wanted = ownId?.startsWith(`${type}:{`) ? ownId : idFrom(type, object, keyFields);
    // The daemon must give no id even where a later query selects one.
    const sample = keyFields === false ? { id: "any", ...object } : object;
    const daemonId = async () => (await this.cache.identify({ object: sample })).id ?? undefined;
    let id = await daemonId();
    if (id !== wanted) {
      await this.cache.addPolicies({ typePolicies: { [type]: { keyFields } } }).catch(ignore);
      id = await daemonId();
    }
    if (id === undefined) return ownId === undefined ? "same" : "unidentified";
    if (id === wanted) return "same";
    const message = `the daemon identifies \`${type}\` otherwise than Apollo does, so responses that hold one are not shared`;
    this.report(new CacheError("policy_conflict", message));
    return "unsafe";
  }

  #isSafe(type: string, object: JsonObject): boolean {
    const known = this.#types.get(type);
    if (known?.agreement === "unsafe") return false;
    if (!known) return usualId(type, object) === undefined;
    const { keyFields, agreement } = known;
    if (keyFields === false || agreement === "unidentified") return true;
    // A function may go by other fields for this object than it did for the first.
    const keys = keyFields?.filter((key) => typeof key === "string") ?? USUAL_KEYS;
    return this.store.identify(only(keys, object)) === this.store.identify(object);
  }

  /** Works out from Apollo's id for an object which fields that is made of. */
  #keyFieldsOf(type: string, object: JsonObject): KeyFields {
    const [id] = this.store.cache.policies.identify(object);
    if (id === usualId(type, object) || id === ROOT_QUERY) return undefined;
    if (id === undefined) return false;
    const keyObject = id.startsWith(`${type}:{`) && parseObject(id.slice(type.length + 1));
    if (keyObject) return specifierOf(keyObject);

    const fields = Object.keys(object).filter((field) => field !== "__typename");
    const allBut = (left: string) => fields.filter((field) => field !== left);
    const isKey = (field: string) => this.store.identify(only(allBut(field), object)) !== id;
    const keys = fields.filter(isKey).sort();
    const areScalars = keys.every((key) => typeof object[key] !== "object");
    if (!areScalars || this.store.identify(only(keys, object)) !== id) return false;
    return keys.length === 1 && USUAL_KEYS.includes(keys[0] ?? "") ? undefined : keys;
  }
}

/** The `keyFields` that give an id such as `Book:{"title":"Emma","author":{"name":"Austen"}}`. */
function specifierOf(keyObject: JsonObject): unknown[] {
  return Object.entries(keyObject).flatMap(([field, value]) =>
    isObject(value) ? [field, specifierOf(value)] : [field],
  );
}

function idFrom(type: string, object: JsonObject, keyFields: KeyFields): string | undefined {
  if (keyFields === undefined) return usualId(type, object);
  if (keyFields === false) return undefined;
  const keys = Object.fromEntries(keyFields.map((key) => [String(key), object[String(key)]]));
  return `${type}:${JSON.stringify(keys)}`;
}

function usualId(type: string, object: JsonObject): string | undefined {
  const id = object.id ?? object._id;
  if (id === undefined || id === null) return undefined;
  return `${type}:${typeof id === "string" ? id : JSON.stringify(id)}`;
}

function only(fields: string[], object: JsonObject): JsonObject {
  const kept = ["__typename", ...fields].filter((field) => field in object);
  return Object.fromEntries(kept.map((field) => [field, object[field]]));
}

const USUAL_KEYS = ["id", "_id"];
