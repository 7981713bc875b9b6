// The steps of a random history: how each is made up, and how it is played.
import { offsetLimitPagination, relayStylePagination } from "@apollo/client/utilities/index.js";
import { hooks, isApollo3, outcome, print } from "./app.js";
import * as api from "./library.js";

const QUERIES = {
  titles: [api.TITLES],
  blurbs: [api.BLURBS],
  deferred: [api.DEFERRED],
  firstBook: [api.BOOK, { id: "1" }],
  shelf: [api.SHELF, { offset: 0 }],
  catalog: [api.CATALOG],
  north: [api.DESK, { branch: "north" }],
  south: [api.DESK, { branch: "south" }],
  opens: [api.OPENS],
  closes: [api.CLOSES],
  me: [api.ME],
};

const CACHE = {
  typePolicies: {
    Desk: { keyFields: ["branch", "id"] },
    Query: {
      fields: {
        shelf: offsetLimitPagination(),
        catalog: relayStylePagination(),
        hours: { merge: (existing, incoming) => ({ ...existing, ...incoming }) },
      },
    },
  },
};

/** A list of steps, each the name of a method of `Player` and its arguments. */
export function historyFor(seed) {
  let state = seed;
  const below = (limit) => {
    state = (Math.imul(state, 1664525) + 1013904223) >>> 0;
    return Math.floor((((state ^ (state >>> 15)) >>> 0) / 2 ** 32) * limit);
  };
  const oneOf = (...choices) => choices[below(choices.length)];
  // A few queries to a history, so that they meet each other often.
  const names = ["titles", ...[1, 2, 3].map(() => oneOf(...Object.keys(QUERIES)))];
  const id = () => oneOf("1", "2", "3");
  const word = () => `w${below(1000)}`;
  const errorPolicy = () => oneOf("none", "none", "all");
  const policy = () => oneOf("cache-first", "cache-first", "network-only", "no-cache");
  const watchPolicy = () => oneOf(policy(), policy(), "cache-and-network");
  const mount = () => ["mount", oneOf(...names), watchPolicy(), errorPolicy()];
  const query = () => ["query", oneOf(...names), policy(), errorPolicy()];
  const retitle = () => ["retitle", id(), word(), oneOf(true, false)];
  const add = () => ["add", word(), oneOf("append", "append", "evictList"), oneOf(true, false)];
  const remove = () => ["remove", id(), oneOf("filterOut", "evict")];
  // Apollo 3 lays a deferred list over the cached one by position, and so keeps what has left it.
  const mayShrink = !(isApollo3 && names.includes("deferred"));
  const serverChanges = ["title", "add", mayShrink ? "remove" : "title", "others"];
  const makers = [
    mount,
    mount,
    mount,
    query,
    () => ["slowly", ...[1, 2, 3].map(() => oneOf(mount, mount, query)())],
    () => ["unmount", below(4)],
    () => ["refetch", below(4)],
    () => ["fetchMore", below(4)],
    retitle,
    add,
    remove,
    () => ["overtake", below(4), oneOf(retitle, add, remove, query)()],
    () => ["editLocally", id(), word()],
    () => ["changeServer", oneOf(...serverChanges), id(), word()],
    () => ["fail", oneOf("Book.blurb", "Query.books", "Mutation.add", 503, 401, null, null, null)],
    () => ["relaunch"],
    () => ["relaunch"],
    () =>
      oneOf(
        ["logOut", word()],
        ["restartDaemon"],
        ["withoutDaemon", oneOf(retitle, add, remove)()],
      ),
  ];
  return Array.from({ length: 24 }, () => oneOf(...makers)());
}

/** Plays steps in one app. */
export class Player {
  /** What promises and callbacks have given during this step. */
  #heard = [];
  #app;

  constructor(desktop) {
    this.desktop = desktop;
    this.#launch();
  }

  /** Returns all that the user and the app's code saw of a step. */
  async play([name, ...args]) {
    this.#heard = [];
    this.#app.sent = [];
    await this[name](...args);
    await this.desktop.settle();
    const screens = [...this.#app.components].map(({ screen }) => screen);
    const cacheErrors = this.#app.cacheErrors.filter(({ kind }) => kind !== "unavailable");
    return { screens, heard: this.#heard.toSorted(), cacheErrors, sent: this.#app.sent };
  }

  mount(name, fetchPolicy, errorPolicy) {
    const [document, variables] = QUERIES[name];
    // Apollo 3 completes with a response's first part. Over stored data it gets the whole at once.
    const onCompleted = (data) =>
      name !== "deferred" && this.#heard.push(`${name} completed: ${print(data)}`);
    const onError = (error) => this.#heard.push(`${name} failed: ${error.message}`);
    const options = { variables, fetchPolicy, errorPolicy, onCompleted, onError };
    Object.assign(
      this.#app.mount(() => hooks.useQuery(document, options)),
      { name, fetchPolicy },
    );
  }

  query(name, fetchPolicy, errorPolicy) {
    const [query, variables] = QUERIES[name];
    this.#hear(this.#app.client.query({ query, variables, fetchPolicy, errorPolicy }));
  }

  /** Several reads that all wait for the server, so that stored data has time to show. */
  async slowly(...steps) {
    const release = this.desktop.hold();
    for (const [name, ...args] of steps) {
      this[name](...args);
      await this.desktop.settle();
    }
    release();
  }

  /** Takes a step while a refetch is under way, whose older response then comes last. */
  async overtake(index, [name, ...args]) {
    const component = this.#component(index);
    if (!component || component.result.error) return;
    const release = this.desktop.hold();
    this.refetch(index);
    await this.desktop.settle();
    this.desktop.hold("nothing");
    this[name](...args);
    await this.desktop.settle();
    release();
  }

  unmount(index) {
    this.#component(index)?.unmount();
  }

  refetch(index) {
    const component = this.#component(index);
    if (component) this.#hear(component.result.refetch());
  }

  fetchMore(index) {
    const paged = [...this.#app.components].filter(
      ({ name, fetchPolicy, result }) =>
        ["shelf", "catalog"].includes(name) && fetchPolicy !== "no-cache" && !result.error,
    );
    const { data, fetchMore } = paged[index % paged.length]?.result ?? {};
    if (!data) return;
    const { shelf, catalog } = data;
    const variables = shelf ? { offset: shelf.length } : { after: catalog.pageInfo.endCursor };
    this.#hear(fetchMore({ variables }));
  }

  retitle(id, title, isOptimistic) {
    const optimisticResponse = isOptimistic ? { retitle: api.book(id, `${title}?`) } : undefined;
    this.#hear(api.mutations.retitle(this.#app.client, id, title, { optimisticResponse }));
  }

  add(title, update, isOptimistic) {
    const optimisticResponse = isOptimistic ? { add: api.book("new", title) } : undefined;
    const options = { update: api.updates[update], optimisticResponse };
    this.#hear(api.mutations.add(this.#app.client, title, options));
  }

  remove(id, update) {
    this.#hear(api.mutations.remove(this.#app.client, id, { update: api.updates[update] }));
  }

  editLocally(id, title) {
    this.#app.client.cache.modify({ id: `Book:${id}`, fields: { title: () => title } });
  }

  changeServer(what, id, word) {
    const { library } = this.desktop;
    if (what === "title") Object.assign(library.find(id) ?? {}, { title: word, blurb: word });
    if (what === "add") library.add(word, id === "1");
    if (what === "remove") library.remove(id);
    if (what === "others") {
      library.clerks.north = word;
      library.hours.closes++;
    }
  }

  fail(what) {
    const { desktop } = this;
    desktop.failWith = typeof what === "number" ? what : undefined;
    desktop.library.failing.clear();
    const code = what === "Query.books" ? "FORBIDDEN" : "INTERNAL";
    if (typeof what === "string") desktop.library.failing.set(what, code);
  }

  async relaunch() {
    const { account } = this.#app;
    await this.desktop.quit(this.#app);
    this.#launch().account = account;
  }

  async logOut(nextAccount) {
    for (const component of this.#app.components) component.unmount();
    await this.desktop.settle();
    await this.#app.client.clearStore();
    this.#app.account = nextAccount;
  }

  restartDaemon() {
    return this.desktop.restartDaemon();
  }

  async withoutDaemon([name, ...args]) {
    const { desktop } = this;
    await desktop.daemon?.kill();
    await desktop.settle();
    this[name](...args);
    await desktop.restartDaemon();
  }

  #launch() {
    return (this.#app = this.desktop.launch({ cache: CACHE }));
  }

  #component(index) {
    const components = [...this.#app.components];
    return components[index % components.length];
  }

  #hear(promise) {
    void outcome(promise).then((text) => this.#heard.push(text));
  }
}
