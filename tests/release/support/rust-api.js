// Reads rustdoc's JSON, and lists what a program may rely on.
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";

/** Traits that the compiler implements, and that stable code cannot name. */
const UNSTABLE = new Set(["Freeze", "UnsafeUnpin", "StructuralPartialEq", "TrivialClone"]);

/**
 * The public API of the crates documented in `folder`: a map from each promise to its details.
 * An addition that breaks programs, such as a variant of an exhaustive enum, changes the details.
 */
export function readApi(folder) {
  const crates = readdirSync(folder)
    .filter((file) => file.startsWith("gqlcache") && file.endsWith(".json"))
    .map((file) => JSON.parse(readFileSync(join(folder, file), "utf8")));
  const items = crates.flatMap((crate) => {
    const root = crate.index[crate.root];
    return exportsOf(crates, crate, root, root.name);
  });
  const api = new Map();
  const formerNames = new Map(
    items.filter((it) => it.renamed).map((it) => [it.item.name, it.name]),
  );
  for (const { crate, item, path } of items) {
    new Describer(api, crate, formerNames).item(path, item);
  }
  return api;
}

const kindOf = (item) => Object.keys(item.inner)[0];
const isExhaustive = (item) => !item.attrs.includes("non_exhaustive");

/** The item with this id, in this crate or the one that defines it. */
function resolve(crates, crate, id) {
  if (crate.index[id]) return { crate, item: crate.index[id] };
  const path = crate.paths[id]?.path.join("::");
  for (const other of crates) {
    const found = Object.entries(other.paths).find(
      ([, known]) => known.crate_id === 0 && known.path.join("::") === path,
    );
    if (found && other.index[found[0]]) return { crate: other, item: other.index[found[0]] };
  }
  return { crate, item: { name: path, inner: { foreign: {} } } };
}

/** Everything that can be imported from a module, by each of its paths. */
function exportsOf(crates, crate, module, modulePath) {
  return module.inner.module.items.flatMap((id) => {
    const declared = crate.index[id];
    const { use, type_alias: alias } = declared.inner;
    const name = use?.name ?? declared.name;
    // A deprecated alias stands for the item that had its name.
    const target = use?.id ?? (declared.deprecation && alias?.type.resolved_path?.id) ?? id;
    const { crate: home, item } = resolve(crates, crate, target);
    if (use?.is_glob && item.inner.module) return exportsOf(crates, home, item, modulePath);

    const path = `${modulePath}::${name}`;
    const renamed = Boolean(declared.deprecation) && name !== item.name;
    // Another crate that is exported whole is listed under its own name.
    const isOwnModule = item.inner.module?.is_crate === false;
    const inside = isOwnModule ? exportsOf(crates, home, item, path) : [];
    return [{ crate: home, item, path, name, renamed }, ...inside];
  });
}

class Describer {
  constructor(api, crate, formerNames) {
    Object.assign(this, { api, crate, formerNames });
  }

  item(path, item) {
    const kind = kindOf(item);
    const inner = item.inner[kind];
    const label = `${kind} ${path}`;
    this.api.set(label, this.show([inner?.generics, inner?.type]));
    if (kind === "function") this.function(label, inner);
    if (kind === "struct_field") this.api.set(label, this.show(inner));
    if (kind === "struct" || kind === "variant") this.fields(path, item, inner.kind);
    if (kind === "enum") this.variants(path, item, inner);
    if (kind === "trait") this.trait(path, inner);
    for (const { inner: member } of this.lookUp(inner?.impls)) this.impl(path, member.impl);
  }

  function(label, { sig, generics, header }) {
    const parameters = sig.inputs.map(([, type]) => type);
    const { is_const: isConst, ...qualifiers } = header;
    this.api.set(label, this.show({ generics, parameters, returns: sig.output, ...qualifiers }));
    if (isConst) this.api.set(`const ${label}`, "");
  }

  fields(path, item, shape) {
    const named = shape.plain ?? shape.struct;
    const ids = named?.fields ?? shape.tuple ?? [];
    const fields = this.lookUp(ids);
    for (const field of fields) this.item(`${path}.${field.name}`, field);
    if (isExhaustive(item) && !named?.has_stripped_fields && fields.length === ids.length) {
      this.api.set(`the whole list of fields of ${path}`, names(fields).sort().join(", "));
    }
  }

  variants(path, item, inner) {
    const variants = this.lookUp(inner.variants);
    for (const variant of variants) this.item(`${path}::${variant.name}`, variant);
    // In their order, which `as` and a derived `Ord` follow.
    const all = names(variants).join(", ");
    if (isExhaustive(item)) this.api.set(`the whole list of variants of ${path}`, all);
  }

  trait(path, inner) {
    const members = this.lookUp(inner.items);
    for (const member of members) this.item(`${path}::${member.name}`, member);
    const required = members.filter(({ inner }) => {
      return !(inner.function?.has_body || inner.assoc_const?.value || inner.assoc_type?.type);
    });
    const details = [inner.is_unsafe && "unsafe", inner.bounds, names(required).sort()];
    this.api.set(`what implementing ${path} takes`, this.show(details));
    if (inner.is_dyn_compatible) this.api.set(`dyn ${path}`, "");
    for (const member of this.lookUp(inner.implementations)) this.impl(path, member.inner.impl);
  }

  impl(path, impl) {
    if (impl.blanket_impl || impl.is_negative) return;
    if (!impl.trait) {
      for (const member of this.lookUp(impl.items)) this.item(`${path}::${member.name}`, member);
    } else if (!UNSTABLE.has(this.nameOf(impl.trait))) {
      const label = `impl ${this.show(impl.trait)} for ${this.show(impl.for)} (${path})`;
      const types = this.lookUp(impl.items).map(({ inner }) => inner.assoc_type?.type);
      this.api.set(label, impl.is_synthetic ? "" : this.show([impl.generics, types]));
    }
  }

  /** The items that are public. */
  lookUp(ids = []) {
    return ids.map((id) => this.crate.index[id]).filter(Boolean);
  }

  /** A type's own name: the private module that it lies in is no promise. */
  nameOf({ id, path }) {
    const name = this.crate.paths[id]?.path.at(-1) ?? path.split("::").at(-1);
    return this.formerNames.get(name) ?? name;
  }

  /** Any part of a signature as text, with no ids, since those differ from build to build. */
  show(node) {
    if (!node || typeof node !== "object") return node ? String(node) : "";
    if ("id" in node && "path" in node) {
      return this.nameOf(node) + wrap("<", this.show(node.args?.angle_bracketed ?? node.args), ">");
    }
    const parts = Object.entries(node).map(([key, value]) => {
      const isNoise =
        Array.isArray(node) || /^(resolved_path|primitive|generic|type|args)$/.test(key);
      return isNoise ? this.show(value) : wrap(`${key}(`, this.show(value), ")");
    });
    return parts.filter(Boolean).join(", ");
  }
}

const names = (items) => items.map((item) => item.name);
const wrap = (before, text, after) => text && before + text + after;
